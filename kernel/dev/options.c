// Reading the boot arguments.
#include "dev/options.h"

#include "lib/string.h"

struct options options;

static const struct {
    const char *word;
    bool *option;
} known[] = {
    {"breakwater.hosted", &options.hosted},         {"breakwater.explain", &options.explain},
    {"breakwater.audit", &options.audit},           {"breakwater.terminal0", &options.terminal[0]},
    {"breakwater.terminal1", &options.terminal[1]}, {"breakwater.terminal2", &options.terminal[2]},
    {"breakwater.trace", &options.trace},
};

void options_parse(const char *arguments)
{
    while (*arguments) {
        size_t length = 0;
        while (arguments[length] && arguments[length] != ' ')
            length++;
        for (size_t i = 0; i < COUNT_OF(known); i++)
            if (strlen(known[i].word) == length && memcmp(known[i].word, arguments, length) == 0)
                *known[i].option = true;
        arguments += length ? length : 1;
    }
}
