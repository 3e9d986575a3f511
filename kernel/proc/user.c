// Copying to and from the calling process.
#include "proc/user.h"

int user_read(void *bytes, vaddr_t address, size_t size)
{
    struct transfer from = user_buffer(address, size);
    return transfer_take(&from, bytes, size);
}

int user_write(vaddr_t address, const void *bytes, size_t size)
{
    struct transfer to = user_buffer(address, size);
    return transfer_put(&to, bytes, size);
}

int user_write_optional(vaddr_t address, const void *bytes, size_t size)
{
    return address ? user_write(address, bytes, size) : 0;
}
