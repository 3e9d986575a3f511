// The printf family, but for %a and %n. A long double is printed to the precision of a double.
#include <ctype.h>
#include <limits.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "decimal.h"
#include "quad.h"
#include "stream.h"

// Output goes to a stream, or else to as much of a string as there is room for.
struct sink {
    FILE *stream;
    char *string;
    size_t room, length;
};

struct field {
    bool left, zeros, alternate;
    const char *plus;      // what a number that is not negative begins with
    long width, precision; // -1 for no precision
    int bits;
    char kind;
};

static void put(struct sink *sink, const char *bytes, size_t size)
{
    if (sink->stream)
        __stream_put(sink->stream, bytes, size);
    for (size_t i = 0; i < size && sink->length + i < sink->room; i++)
        sink->string[sink->length + i] = bytes[i];
    sink->length += size;
}

static void repeat(struct sink *sink, char character, long count)
{
    for (; count > 0; count--)
        put(sink, &character, 1);
}

// Puts the padding and prefix that come before a body of `size` bytes.
// Returns how many spaces must come after it.
static long begin_field(struct sink *sink, const struct field *field, const char *prefix,
                        size_t size)
{
    long padding = field->width - (long)(strlen(prefix) + size);
    repeat(sink, ' ', field->left || field->zeros ? 0 : padding);
    put(sink, prefix, strlen(prefix));
    repeat(sink, '0', !field->left && field->zeros ? padding : 0);
    return field->left ? padding : 0;
}

static void put_text(struct sink *sink, struct field *field, const char *prefix, const char *text,
                     size_t size)
{
    field->zeros = false;
    long after = begin_field(sink, field, prefix, size);
    put(sink, text, size);
    repeat(sink, ' ', after);
}

static void put_integer(struct sink *sink, struct field *field, unsigned long raw)
{
    int unused_bits = 64 - field->bits;
    bool is_signed = field->kind == 'd' || field->kind == 'i';
    long signed_value = (long)(raw << unused_bits) >> unused_bits;
    unsigned long value = raw << unused_bits >> unused_bits;
    const char *prefix = !is_signed ? "" : signed_value < 0 ? "-" : field->plus;
    if (is_signed && signed_value < 0)
        value = -(unsigned long)signed_value;

    unsigned base = tolower(field->kind) == 'x' ? 16 : field->kind == 'o' ? 8 : 10;
    if (field->alternate && base == 16 && value)
        prefix = field->kind == 'X' ? "0X" : "0x";
    char digits[24];
    long count = 0;
    for (; value; value /= base)
        digits[sizeof digits - ++count] =
            (field->kind == 'X' ? "0123456789ABCDEF" : "0123456789abcdef")[value % base];

    long least = field->precision < 0 ? 1 : field->precision;
    if (least <= count)
        least = count + (field->alternate && base == 8);
    field->zeros &= field->precision < 0;
    long after = begin_field(sink, field, prefix, least);
    repeat(sink, '0', least - count);
    put(sink, digits + sizeof digits - count, count);
    repeat(sink, ' ', after);
}

// Puts the digits from position `from` up to `to`, with zeros wherever the number has none.
static void put_digits(struct sink *sink, const struct decimal *number, long from, long to)
{
    for (; from < to; from++)
        repeat(sink, (char)('0' + (from >= 0 && from < number->count ? number->digits[from] : 0)),
               1);
}

static void put_float(struct sink *sink, struct field *field, double value)
{
    const char *sign = __builtin_signbit(value) ? "-" : field->plus;
    bool upper = isupper(field->kind);
    if (!__builtin_isfinite(value)) {
        const char *word = __builtin_isnan(value) ? "nanNAN" : "infINF";
        put_text(sink, field, sign, word + (upper ? 3 : 0), 3);
        return;
    }

    struct decimal number;
    __decimal_from(&number, value);
    long places = field->precision < 0 ? 6 : field->precision;
    bool scientific = tolower(field->kind) == 'e';
    if (tolower(field->kind) == 'g') { // `places` counts all digits, and the size picks the style
        places += places == 0;
        __decimal_round(&number, places);
        scientific = number.point < -3 || number.point > places;
        places = (field->alternate ? places : number.count) - (scientific ? 1 : number.point);
        places = places < 0 ? 0 : places;
    }
    __decimal_round(&number, places + (scientific ? 1 : number.point));

    char exponent[8] = "";
    if (scientific)
        snprintf(exponent, sizeof exponent, "%c%+03d", upper ? 'E' : 'e', number.point - 1);
    long point = scientific ? 1 : number.point, whole = point > 0 ? point : 1;
    bool dot = places > 0 || field->alternate;
    long after = begin_field(sink, field, sign, whole + dot + places + strlen(exponent));
    put_digits(sink, &number, point - whole, point);
    put(sink, ".", dot);
    put_digits(sink, &number, point, point + places);
    put(sink, exponent, strlen(exponent));
    repeat(sink, ' ', after);
}

static long take_amount(const char **format, va_list *arguments)
{
    if (**format != '*')
        return isdigit(**format) ? strtol(*format, (char **)format, 10) : 0;
    ++*format;
    return va_arg(*arguments, int);
}

// Reads from just after a % to the letter that ends it.
static struct field take_field(const char **format, va_list *arguments)
{
    struct field field = {.plus = "", .precision = -1, .bits = 32};
    for (; **format && strchr("-0#+ ", **format); ++*format) {
        field.left |= **format == '-';
        field.zeros |= **format == '0';
        field.alternate |= **format == '#';
        if (**format == '+' || (**format == ' ' && !*field.plus))
            field.plus = **format == '+' ? "+" : " ";
    }
    field.width = take_amount(format, arguments);
    field.left |= field.width < 0;
    field.width = labs(field.width);
    if (**format == '.') {
        ++*format;
        field.precision = take_amount(format, arguments);
    }
    for (; **format && strchr("hlzjtL", **format); ++*format)
        field.bits = **format == 'h' ? field.bits / 2 : **format == 'L' ? 128 : 64;
    field.kind = **format;
    return field;
}

static void put_field(struct sink *sink, struct field *field, va_list *arguments)
{
    if (strchr("diuoxX", field->kind) && field->bits >= 8 && field->bits <= 64) {
        put_integer(sink, field,
                    field->bits == 64 ? va_arg(*arguments, unsigned long)
                                      : va_arg(*arguments, unsigned));
    } else if (strchr("feEgGF", field->kind)) {
        put_float(sink, field,
                  field->bits == 128
                      ? __quad_narrow(&(long double){va_arg(*arguments, long double)})
                      : va_arg(*arguments, double));
    } else if (field->kind == 's') {
        const char *string = va_arg(*arguments, const char *);
        string = string ? string : "(null)";
        put_text(sink, field, "", string,
                 strnlen(string, field->precision < 0 ? SIZE_MAX : (size_t)field->precision));
    } else if (field->kind == 'c') {
        put_text(sink, field, "", &(char){(char)va_arg(*arguments, int)}, 1);
    } else if (field->kind == 'p') {
        uintptr_t address = (uintptr_t)va_arg(*arguments, void *);
        field->kind = 'x';
        field->bits = 64;
        field->alternate = true;
        if (address)
            put_integer(sink, field, address);
        else
            put_text(sink, field, "", "(nil)", 5);
    } else {
        put(sink, "%", field->kind != '%');
        put(sink, &field->kind, 1);
    }
}

static int format_to(struct sink *sink, const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    for (; *format; format++) {
        if (*format != '%') {
            put(sink, format, 1);
            continue;
        }
        format++;
        struct field field = take_field(&format, &arguments);
        if (!field.kind)
            break;
        put_field(sink, &field, &arguments);
    }
    va_end(arguments);
    return sink->length > INT_MAX ? -1 : (int)sink->length;
}

int vfprintf(FILE *stream, const char *format, va_list arguments)
{
    __streams_lock();
    int length = format_to(&(struct sink){.stream = stream}, format, arguments);
    bool written = __stream_finish(stream);
    __streams_unlock();
    return written ? length : -1;
}

int vsnprintf(char *string, size_t size, const char *format, va_list arguments)
{
    struct sink sink = {.string = string, .room = size};
    int length = format_to(&sink, format, arguments);
    if (size)
        string[sink.length < size ? sink.length : size - 1] = '\0';
    return length;
}

int vprintf(const char *format, va_list arguments)
{
    return vfprintf(stdout, format, arguments);
}

int vsprintf(char *string, const char *format, va_list arguments)
{
    return vsnprintf(string, SIZE_MAX, format, arguments);
}

int vdprintf(int fd, const char *format, va_list arguments)
{
    return vfprintf(&(FILE){.fd = fd, .buffering = _IONBF}, format, arguments);
}

int printf(const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vprintf(format, arguments));
}

int fprintf(FILE *stream, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vfprintf(stream, format, arguments));
}

int dprintf(int fd, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vdprintf(fd, format, arguments));
}

int sprintf(char *string, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vsprintf(string, format, arguments));
}

int snprintf(char *string, size_t size, const char *format, ...)
{
    RETURN_WITH_ARGUMENTS(format, vsnprintf(string, size, format, arguments));
}
