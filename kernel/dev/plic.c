// The interrupt controller.
#include "dev/plic.h"

#include "lib/log.h"
#include "riscv/hart.h"

// Offsets in bytes. A context is one privilege mode of one hart.
enum { PRIORITIES = 0, ENABLES = 0x2000, THRESHOLD = 0x200000, CLAIM = 0x200004 };
enum { ENABLES_PER_CONTEXT = 0x80, CONTROLS_PER_CONTEXT = 0x1000 };
enum { MAX_SOURCES = 32 };

static volatile uint32_t *priorities, *enables, *claim;
static void (*handlers[MAX_SOURCES])(void);

void plic_init(paddr_t address)
{
    // Each hart has a machine-mode context, then ours.
    size_t context = 2 * hart_self()->id + 1;
    paddr_t controls = address + context * CONTROLS_PER_CONTEXT;
    priorities = direct_pointer(address + PRIORITIES);
    enables = direct_pointer(address + ENABLES + context * ENABLES_PER_CONTEXT);
    claim = direct_pointer(controls + CLAIM);
    *(volatile uint32_t *)direct_pointer(controls + THRESHOLD) = 0;
}

void plic_attach(unsigned source, void (*handler)(void))
{
    if (source >= MAX_SOURCES)
        log_fatal("interrupt source %u is beyond the %d supported", source, MAX_SOURCES);
    handlers[source] = handler;
    *enables |= 1U << source;
    priorities[source] = 1;
}

void plic_handle(void)
{
    unsigned source = *claim;
    if (source == 0)
        return;
    if (source < MAX_SOURCES && handlers[source])
        handlers[source]();
    *claim = source;
}
