// The scanf family. Floating-point input is decimal only.
#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "quad.h"
#include "stream.h"

// Input comes from a stream, or else from a string.
struct source {
    FILE *stream;
    const char *string;
    int taken;
};

struct conversion {
    char kind;
    int bits;
    long width;
    const char *set; // for %[, what follows the bracket
    void *target;    // NULL if the result is to be thrown away
};

static int peek(struct source *source)
{
    if (source->stream)
        return ungetc(__stream_get(source->stream), source->stream);
    return source->string[source->taken] ? (unsigned char)source->string[source->taken] : EOF;
}

static char take(struct source *source)
{
    int character = source->stream ? __stream_get(source->stream) : peek(source);
    source->taken++;
    return (char)character;
}

static void skip_spaces(struct source *source)
{
    while (isspace(peek(source)))
        take(source);
}

static const char *end_of_set(const char *set)
{
    set += *set == '^';
    set += *set == ']';
    return set + strcspn(set, "]");
}

static bool is_in_set(const char *set, int character)
{
    const char *end = end_of_set(set);
    bool inverted = *set == '^', found = false;
    for (set += inverted; set < end; set++) {
        unsigned char low = *set;
        if (set[1] == '-' && set + 2 < end)
            set += 2;
        found |= character >= low && character <= (unsigned char)*set;
    }
    return found != inverted;
}

static bool scan_text(struct source *source, const struct conversion *conversion)
{
    char *text = conversion->target, kind = conversion->kind;
    long length = 0, most = conversion->width ? conversion->width : kind == 'c' ? 1 : LONG_MAX;
    for (int next; length < most && (next = peek(source)) != EOF; length++) {
        if (kind == 's' ? isspace(next) : kind == '[' && !is_in_set(conversion->set, next))
            break;
        take(source);
        if (text)
            text[length] = (char)next;
    }
    if (text && kind != 'c' && length)
        text[length] = '\0';
    return length > 0;
}

// Whether `next` can follow `token` in a number of this kind.
static bool continues_number(const char *token, int next, char kind)
{
    size_t length = strlen(token);
    const char *digits = token + strspn(token, "+-");
    bool real = strchr("fegFEG", kind), prefixed = strncasecmp(digits, "0x", 2) == 0;
    if (next == '+' || next == '-')
        return length == 0 || (real && tolower(token[length - 1]) == 'e');
    if (real)
        return isdigit(next) || (next == '.' && !strpbrk(token, ".eE")) ||
               (tolower(next) == 'e' && *digits && !strpbrk(token, "eE"));
    if (tolower(next) == 'x')
        return strchr("ixXp", kind) && strcmp(digits, "0") == 0;
    if (strchr("xXp", kind) || prefixed)
        return isxdigit(next);
    bool octal = kind == 'o' || (kind == 'i' && *digits == '0');
    return next >= '0' && next <= (octal ? '7' : '9');
}

static void store_integer(const struct conversion *conversion, unsigned long value)
{
    if (conversion->target) // the low bytes come first
        memcpy(conversion->target, &value, conversion->bits < 64 ? conversion->bits / 8 : 8);
}

static bool scan_number(struct source *source, const struct conversion *conversion)
{
    char token[128] = "", *end, kind = conversion->kind;
    long most = conversion->width && conversion->width < 127 ? conversion->width : 127;
    for (long length = 0; length < most && continues_number(token, peek(source), kind); length++)
        token[length] = take(source);

    if (!strchr("fegFEG", kind)) {
        int base = kind == 'i' ? 0 : kind == 'o' ? 8 : strchr("xXp", kind) ? 16 : 10;
        unsigned long value = strtoul(token, &end, base);
        if (end != token)
            store_integer(conversion, value);
        return end != token;
    }
    double value = strtod(token, &end);
    if (end == token || !conversion->target)
        return end != token;
    if (conversion->bits == 128)
        __quad_widen(conversion->target, value);
    else if (conversion->bits == 64)
        *(double *)conversion->target = value;
    else
        *(float *)conversion->target = (float)value;
    return true;
}

// Reads from a % to the last character of its conversion.
static struct conversion take_conversion(const char **format, va_list *arguments)
{
    struct conversion conversion = {.bits = 32};
    bool discarded = *++*format == '*';
    *format += discarded;
    if (isdigit(**format))
        conversion.width = strtol(*format, (char **)format, 10);
    for (; **format && strchr("hlzjtL", **format); ++*format)
        conversion.bits = **format == 'h' ? conversion.bits / 2 : **format == 'L' ? 128 : 64;
    conversion.kind = **format;
    if (conversion.kind == 'p')
        conversion.bits = 64;
    if (conversion.kind == '[') {
        conversion.set = *format + 1;
        *format = end_of_set(conversion.set);
    }
    conversion.target = discarded ? NULL : va_arg(*arguments, void *);
    return conversion;
}

static bool convert(struct source *source, const struct conversion *conversion)
{
    if (!strchr("c[n", conversion->kind))
        skip_spaces(source);
    if (conversion->kind == 'n') {
        store_integer(conversion, source->taken);
        return true;
    }
    if (strchr("cs[", conversion->kind))
        return scan_text(source, conversion);
    return strchr("diuoxXpfegFEG", conversion->kind) && scan_number(source, conversion);
}

static int scan(struct source *source, const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    int assigned = 0;
    bool matched = true;
    for (; *format && matched; format++) {
        if (isspace(*format)) {
            skip_spaces(source);
        } else if (*format != '%' || format[1] == '%') {
            format += *format == '%';
            matched = peek(source) == (unsigned char)*format && take(source);
        } else {
            struct conversion conversion = take_conversion(&format, &arguments);
            matched = *format && convert(source, &conversion);
            assigned += matched && conversion.target && conversion.kind != 'n';
            format -= !*format;
        }
    }
    va_end(arguments);
    bool ended = source->stream ? feof(source->stream) : peek(source) == EOF;
    return !matched && assigned == 0 && ended ? EOF : assigned;
}

int vfscanf(FILE *stream, const char *format, va_list arguments)
{
    __streams_lock();
    int assigned = scan(&(struct source){.stream = stream, .string = ""}, format, arguments);
    __streams_unlock();
    return assigned;
}

int vsscanf(const char *string, const char *format, va_list arguments)
{
    return scan(&(struct source){.string = string}, format, arguments);
}

int scanf(const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vfscanf(stdin, format, arguments));
}

int fscanf(FILE *stream, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vfscanf(stream, format, arguments));
}

int sscanf(const char *string, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vsscanf(string, format, arguments));
}
