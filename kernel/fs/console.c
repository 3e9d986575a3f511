// Input waits in a ring. Bytes from `taken` to `ready` can be read; those from `ready` to `typed`
// are the line still being edited. From a host program, every byte is ready at once.
#include "fs/console.h"

#include "dev/options.h"
#include "dev/plic.h"
#include "dev/serial.h"
#include "dev/uart.h"

#define CONTROL(letter) ((letter) - '@')
enum { DELETE = 0x7f, RING_SIZE = 4096, CHUNK = 512 };
enum { UTF8_TAIL_MASK = 0xc0, UTF8_TAIL = 0x80 };

static struct {
    struct spinlock lock;
    uint16_t ring[RING_SIZE];   // bytes, and SERIAL_END
    size_t taken, ready, typed; // these only count up
    bool asked_host;
    void (*on_control_c)(void);
} console = {.lock = {.rank = RANK_CONSOLE}};

// Lets one reader look at bytes, copy them, and then take them.
static struct mutex reader_lock = {.rank = RANK_FILE};

// What a console file's `state` points to.
static int streams[] = {0, 1, 2};

static int stream_of(const struct file *file)
{
    return file->state ? *(int *)file->state : 1;
}

static int ring_at(size_t count)
{
    return console.ring[count % RING_SIZE];
}

static bool shows_as_caret(int byte)
{
    return byte < ' ' && byte != '\n' && byte != '\t';
}

static void echo(int byte)
{
    if (shows_as_caret(byte))
        serial_write(CHANNEL_OUTPUT, (char[]){'^', (char)(byte + '@')}, 2);
    else
        serial_write(CHANNEL_OUTPUT, (char[]){(char)byte}, 1);
}

// Rubs out the last character, which may be several bytes.
static void erase(void)
{
    int byte = UTF8_TAIL;
    while (console.typed > console.ready && (byte & UTF8_TAIL_MASK) == UTF8_TAIL)
        byte = ring_at(--console.typed);
    for (int columns = shows_as_caret(byte) ? 2 : 1; columns > 0; columns--)
        serial_write(CHANNEL_OUTPUT, "\b \b", 3);
}

static void erase_while(bool spaces, bool others)
{
    while (console.typed > console.ready && (ring_at(console.typed - 1) == ' ' ? spaces : others))
        erase();
}

static void store(int byte, bool ends_line)
{
    console.ring[console.typed++ % RING_SIZE] = byte;
    // A line too long for the ring is handed over in pieces.
    if (ends_line || console.typed - console.ready == RING_SIZE)
        console.ready = console.typed;
}

static void edit(int byte)
{
    if (byte == CONTROL('C')) {
        console.taken = console.ready = console.typed;
        serial_write(CHANNEL_OUTPUT, "^C\n", 3);
        console.on_control_c();
    } else if (byte == CONTROL('D')) {
        store(SERIAL_END, true);
    } else if (byte == CONTROL('U')) {
        erase_while(true, true);
    } else if (byte == CONTROL('W')) {
        erase_while(true, false);
        erase_while(false, true);
    } else if (byte == DELETE || byte == CONTROL('H')) {
        if (console.typed > console.ready)
            erase();
    } else {
        byte = byte == '\r' ? '\n' : byte;
        echo(byte);
        store(byte, byte == '\n');
    }
}

// While the ring is full we stop listening, and the sender waits.
static void receive(void)
{
    spin_lock(&console.lock);
    int byte;
    while (console.typed - console.taken < RING_SIZE && (byte = serial_read()) >= 0) {
        if (options.hosted)
            store(byte, true);
        else
            edit(byte);
    }
    uart_listen(console.typed - console.taken < RING_SIZE);
    spin_unlock(&console.lock);
    event_signal(&file_activity);
}

static int console_poll(struct file *file)
{
    spin_lock(&console.lock);
    // The host leaves its standard input alone unless the program wants it.
    if (!console.asked_host)
        serial_tell_host("input");
    console.asked_host = true;
    bool readable = console.taken < console.ready;
    spin_unlock(&console.lock);
    return POLLOUT | (readable ? POLLIN : 0);
}

// Copies out ready bytes, up to the end of a line. Returns -EAGAIN if there are none.
static int try_read(struct transfer *to)
{
    char bytes[CHUNK];
    size_t count = 0, most = min(to->remaining, sizeof bytes);
    spin_lock(&console.lock);
    size_t next = console.taken;
    bool any = next < console.ready;
    while (next < console.ready && count < most && ring_at(next) != SERIAL_END) {
        bytes[count++] = (char)ring_at(next++);
        if (bytes[count - 1] == '\n' && !options.hosted)
            break;
    }
    // Ctrl-D ends one read. The end of a host's input stays, and ends every read.
    bool line_open = count == 0 || bytes[count - 1] != '\n';
    if (next < console.ready && ring_at(next) == SERIAL_END && line_open && !options.hosted)
        next++;
    spin_unlock(&console.lock);

    int error = any ? transfer_put(to, bytes, count) : -EAGAIN;
    if (error)
        return error;
    spin_lock(&console.lock);
    console.taken = max(console.taken, next); // Ctrl-C may have emptied the ring meanwhile
    uart_listen(true);
    spin_unlock(&console.lock);
    return 0;
}

static int console_read(struct file *file, struct transfer *to, size_t *offset)
{
    for (;;) {
        ticket_t ticket = event_ticket(&file_activity);
        mutex_lock(&reader_lock);
        int error = console_poll(file) & POLLIN ? try_read(to) : -EAGAIN;
        mutex_unlock(&reader_lock);
        if (error != -EAGAIN || (file->flags & O_NONBLOCK))
            return error;
        error = event_wait(&file_activity, ticket, NEVER);
        if (error)
            return error;
    }
}

static int console_write(struct file *file, struct transfer *from, size_t *offset)
{
    int error = 0;
    while (!error && from->remaining) {
        char bytes[CHUNK];
        size_t before = from->remaining;
        error = transfer_take(from, bytes, min(before, sizeof bytes));
        serial_write(stream_of(file) == 2 ? CHANNEL_ERROR : CHANNEL_OUTPUT, bytes,
                     before - from->remaining);
        if (!error && from->remaining)
            error = event_pause();
    }
    return error;
}

const struct file_operations console_operations = {console_read, console_write, console_poll,
                                                   .seekable = false};

void console_init(unsigned interrupt, void (*on_control_c)(void))
{
    console.on_control_c = on_control_c;
    plic_attach(interrupt, receive);
    uart_listen(true);
}

void console_assign(struct file *file, int stream)
{
    file->state = &streams[stream];
}

int console_settings(const struct file *file, struct terminal_settings *settings)
{
    enum { ICRNL = 0400, OPOST = 01, ONLCR = 04, CS8 = 060, CREAD = 0200, B38400 = 017 };
    enum { ISIG = 01, ICANON = 02, ECHO = 010, ECHOE = 020 };
    enum { VINTR = 0, VERASE = 2, VKILL = 3, VEOF = 4, VWERASE = 14 };

    if (file->operations != &console_operations ||
        (options.hosted && !options.terminal[stream_of(file)]))
        return -ENOTTY;
    *settings = (struct terminal_settings){
        .input_flags = ICRNL,
        .output_flags = OPOST | ONLCR,
        .control_flags = CS8 | CREAD | B38400,
        .local_flags = ISIG | ICANON | ECHO | ECHOE,
        .characters = {[VINTR] = CONTROL('C'),
                       [VERASE] = DELETE,
                       [VKILL] = CONTROL('U'),
                       [VEOF] = CONTROL('D'),
                       [VWERASE] = CONTROL('W')},
    };
    return 0;
}
