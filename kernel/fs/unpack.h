// Making the file system at boot.
#pragma once

#include "fs/node.h"

// Builds the tree from a cpio archive, then adds /dev, /tmp, and a /proc made by `procfs`.
// An archive that cannot be unpacked whole stops the boot.
void unpack_archive(const char *bytes, size_t size, const struct generator *procfs);
