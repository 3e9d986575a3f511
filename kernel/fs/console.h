// The console: the serial line as a file, with line editing when a person is typing.
#pragma once

#include "fs/file.h"

extern const struct file_operations console_operations;

// `on_control_c` is called with the console's spin lock held.
void console_init(unsigned interrupt, void (*on_control_c)(void));

// Marks an open console as standard input, output or error, which a host keeps apart.
void console_assign(struct file *file, int stream);

// Returns 0, or -ENOTTY if `file` does not lead to a terminal.
int console_settings(const struct file *file, struct terminal_settings *settings);
