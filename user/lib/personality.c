// Choosing a dialect, by number or by name.
#include <breakwater.h>
#include <string.h>
#include <sys/personality.h>

#include "internal.h"

int personality(unsigned long wanted)
{
    return CALL(SYS_personality, wanted);
}

static const struct {
    const char *name;
    int personality;
} dialects[] = {
    {"linux", PER_LINUX}, {"solaris", PER_SOLARIS}, {"clix", PER_SVR3}, {"dragonfly", PER_BSD}};

const char *dialect_name(int personality)
{
    for (size_t i = 0; i < sizeof dialects / sizeof *dialects; i++)
        if ((dialects[i].personality & PER_MASK) == (personality & PER_MASK))
            return dialects[i].name;
    return NULL;
}

int dialect_personality(const char *name)
{
    for (size_t i = 0; i < sizeof dialects / sizeof *dialects; i++)
        if (strcmp(dialects[i].name, name) == 0)
            return dialects[i].personality;
    return -1;
}
