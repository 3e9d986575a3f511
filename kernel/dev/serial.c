// Channels on the serial line.
#include "dev/serial.h"

#include "dev/options.h"
#include "dev/uart.h"
#include "lib/lock.h"
#include "lib/log.h"
#include "lib/text.h"

static struct spinlock line_lock = {.rank = RANK_SERIAL};
static enum channel last_channel; // guarded by line_lock

static void take_line(void)
{
    if (line_lock.holder != hart_self()) // it is ours already if we panicked while writing
        spin_lock(&line_lock);
}

static void write_to_terminal(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\n')
            uart_put('\r');
        uart_put(bytes[i]);
    }
}

static void write_to_host(enum channel channel, const char *bytes, size_t size)
{
    if (channel != last_channel) {
        uart_put(SERIAL_ESCAPE);
        uart_put(channel);
        last_channel = channel;
    }
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == SERIAL_ESCAPE)
            uart_put(SERIAL_ESCAPE);
        uart_put(bytes[i]);
    }
}

void serial_write(enum channel channel, const char *bytes, size_t size)
{
    take_line();
    if (options.hosted)
        write_to_host(channel, bytes, size);
    else if (channel != CHANNEL_CONTROL && channel != CHANNEL_TRACE)
        write_to_terminal(bytes, size);
    spin_unlock(&line_lock);
}

void serial_tell_host(const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_add_list(&text, format, arguments);
    va_end(arguments);
    text_add(&text, "\n");
    serial_write(CHANNEL_CONTROL, text.bytes, text.length);
}

int serial_read(void)
{
    static bool escaped;
    int byte = uart_get();
    if (options.hosted && !escaped && byte == SERIAL_ESCAPE) {
        escaped = true;
        byte = uart_get();
    }
    if (byte < 0 || !escaped)
        return byte;
    escaped = false;
    return byte == SERIAL_ESCAPE ? byte : SERIAL_END;
}

void serial_close(void)
{
    take_line();
    uart_drain();
}

void log_write(const char *bytes, size_t size)
{
    serial_write(CHANNEL_LOG, bytes, size);
}
