// Changing the size of a file that processes may have mapped.
#pragma once

#include "fs/node.h"

// Pages past the new end leave every address space, so that touching one is a SIGBUS.
void truncate_file(struct node *node, size_t size);
