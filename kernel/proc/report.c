// Describing the machine and its processes in text.
#include "proc/report.h"

#include "lib/string.h"
#include "mm/break.h"
#include "mm/slot.h"
#include "proc/process.h"

#define KIB_PER_PAGE (PAGE_SIZE / KIB)

// A copy of what we need from the process, so that process_lock is not held while we write.
struct report {
    struct object *file;
    int error;
    char name[PROCESS_NAME_SIZE];
    const char *state;
    int id, parent_id;
    struct identity who;
    size_t threads;
    struct limits limits;
    struct space *space; // NULL for a zombie
};

static PRINTF_LIKE(2) void say(struct report *report, const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_add_list(&text, format, arguments);
    va_end(arguments);
    if (!report->error)
        report->error = object_append(report->file, text.bytes, text.length);
}

static const char *state_of(const struct process *process)
{
    if (process_is_zombie(process))
        return "Z (zombie)";
    if (process->stopped)
        return "T (stopped)";
    LIST_FOR_EACH (thread, &process->threads, struct thread, sibling)
        if (thread->state != THREAD_SLEEPING)
            return "R (running)";
    return "S (sleeping)";
}

static int take_snapshot(struct report *report, int id)
{
    spin_lock(&process_lock);
    const struct process *process = process_find(id);
    if (process) {
        memcpy(report->name, process->name, sizeof report->name);
        report->state = state_of(process);
        report->id = id;
        report->parent_id = process->parent ? process->parent->id : 0;
        report->who = process->who;
        report->threads = process->live_threads;
        report->limits = process->limits;
        report->space = process->space ? space_get(process->space) : NULL;
    }
    spin_unlock(&process_lock);
    return process ? 0 : -ESRCH;
}

int report_write(struct object *file, int id, void (*write_out)(struct report *report))
{
    struct report report = {.file = file};
    if (id && take_snapshot(&report, id) < 0)
        return -ESRCH;
    object_resize(file, 0);
    write_out(&report);
    if (report.space)
        space_put(report.space);
    return report.error;
}

void report_meminfo(struct report *report)
{
    struct frame_counts frames = frame_counts();
    struct slot_counts slots = slot_counts();
    struct ledger ledger = reserve_ledger();
    const struct {
        const char *label;
        size_t pages;
    } lines[] = {
        {"MemTotal:", frames.total},
        {"MemFree:", frames.free},
        {"MemAvailable:", min(frames.free, reserve_available(PAY_NOW))},
        {"Mlocked:", ledger.committed.locked},
        {"SwapTotal:", slots.total},
        {"SwapFree:", slots.free},
        {"CommitLimit:", ledger.ram + ledger.swap},
        {"Committed_AS:", ledger.committed.pages},
        {"Reserved:", ledger.reserved.pages},
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        say(report, "%-16s%8zu kB\n", lines[i].label, lines[i].pages * KIB_PER_PAGE);
}

void report_brk(struct report *report)
{
    if (!report->space)
        return;
    const struct dialect *dialect = report->space->dialect;
    struct break_info info;
    struct verdict last = break_inspect(report->space, &report->limits, &info);
    struct text why = {0};
    if (last.refusal)
        verdict_describe(&last, dialect, dialect_error(dialect, last.refusal), &why);
    say(report, "dialect:\t%s\nstart:\t%#lx\nbreak:\t%#lx\nceiling:\t%#lx\nrefusal:\t%s\n",
        dialect->name, info.start, info.current, info.ceiling, last.refusal ? why.bytes : "none");
}

static void say_limit(struct report *report, size_t limit)
{
    if (limit == RLIM_INFINITY)
        say(report, "%-20s ", "unlimited");
    else
        say(report, "%-20zu ", limit);
}

void report_limits(struct report *report)
{
    static const char *const labels[RLIM_NLIMITS][2] = {
        {"cpu time", "seconds"},    {"file size", "bytes"},      {"data size", "bytes"},
        {"stack size", "bytes"},    {"core file size", "bytes"}, {"resident set", "bytes"},
        {"processes", "processes"}, {"open files", "files"},     {"locked memory", "bytes"},
        {"address space", "bytes"}, {"file locks", "locks"},     {"pending signals", "signals"},
        {"msgqueue size", "bytes"}, {"nice priority", ""},       {"realtime priority", ""},
        {"realtime timeout", "us"},
    };
    say(report, "%-25s %-20s %-20s %-10s\n", "Limit", "Soft Limit", "Hard Limit", "Units");
    for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
        say(report, "Max %-21s ", labels[resource][0]);
        say_limit(report, report->limits.of[resource].rlim_cur);
        say_limit(report, report->limits.of[resource].rlim_max);
        say(report, *labels[resource][1] ? "%-10s\n" : "%s\n", labels[resource][1]);
    }
}

static void say_region(struct report *report, const struct region *region)
{
    struct text line = {0};
    struct object *object = region->object;
    text_add(&line, "%08lx-%08lx %c%c%c%c %08zx 00:0%d %lu ", region->start, region->end,
             region->protection & PROT_READ ? 'r' : '-',
             region->protection & PROT_WRITE ? 'w' : '-',
             region->protection & PROT_EXEC ? 'x' : '-', region->shared ? 's' : 'p', region->offset,
             object && object->id, object ? object->id : 0);
    const char *name = object                         ? object->name
                       : region->kind == REGION_HEAP  ? "[heap]"
                       : region->kind == REGION_STACK ? "[stack]"
                                                      : "";
    say(report, *name ? "%-72s %s\n" : "%s%s\n", line.bytes, name);
}

void report_maps(struct report *report)
{
    struct space *space = report->space;
    if (!space)
        return;
    mutex_lock(&space->lock);
    LIST_FOR_EACH (region, &space->regions.list, struct region, link)
        say_region(report, region);
    mutex_unlock(&space->lock);
}

static const char *page_state(const struct region *region, pte_t entry)
{
    if (!entry)
        return NULL;
    if (!(entry & PTE_VALID))
        return "swapped";
    if (!region->shared && (region->protection & PROT_WRITE) && frame_is_shared(pte_frame(entry)))
        return "cow";
    return region->locked || (region->object && region->object->locked) ? "locked" : "resident";
}

// A line for each stretch of pages that are in one state. Untouched pages get none.
static void say_pages(struct report *report, const struct region *region, const struct run *run)
{
    for (size_t first = 0, next; first < run->count; first = next) {
        const char *state = page_state(region, run->entries[first]);
        next = first + 1;
        while (next < run->count && page_state(region, run->entries[next]) == state)
            next++;
        if (state)
            say(report, "%08lx-%08lx %s\n", run->address + first * PAGE_SIZE,
                run->address + next * PAGE_SIZE, state);
    }
}

void report_pages(struct report *report)
{
    struct space *space = report->space;
    if (!space)
        return;
    mutex_lock(&space->lock);
    LIST_FOR_EACH (region, &space->regions.list, struct region, link)
        for (struct run run = {.address = region->start};
             pagetable_next(&space->pagetable, &run, region->end);)
            say_pages(report, region, &run);
    mutex_unlock(&space->lock);
}

// All in pages.
struct sizes {
    size_t total, data, stack, code, locked;
    size_t resident, resident_from_objects, peak_resident, swapped, tables;
};

// Of the region's resident pages, how many are still its object's own frames.
static size_t resident_from_object(const struct space *space, const struct region *region)
{
    size_t count = 0;
    for (struct run run = {.address = region->start};
         region->object && pagetable_next(&space->pagetable, &run, region->end);)
        for (size_t i = 0; i < run.count; i++)
            count +=
                (run.entries[i] & PTE_VALID) && (region->shared || !(run.entries[i] & PTE_WRITE));
    return count;
}

static struct sizes measure(struct space *space)
{
    struct sizes sizes = {0};
    if (!space)
        return sizes;
    mutex_lock(&space->lock);
    sizes.total = space->regions.totals.pages;
    sizes.data = space->regions.totals.data_pages;
    sizes.locked = space->regions.totals.locked_pages;
    sizes.resident = space->pagetable.resident;
    sizes.swapped = space->pagetable.swapped;
    sizes.peak_resident = space_peak_resident(space);
    sizes.tables = space->pagetable.tables;
    LIST_FOR_EACH (region, &space->regions.list, struct region, link) {
        if (region->kind == REGION_STACK)
            sizes.stack += region_pages(region);
        if (region->kind == REGION_PROGRAM && (region->protection & PROT_EXEC))
            sizes.code += region_pages(region);
        sizes.resident_from_objects += resident_from_object(space, region);
    }
    mutex_unlock(&space->lock);
    return sizes;
}

void report_statm(struct report *report)
{
    struct sizes sizes = measure(report->space);
    say(report, "%zu %zu %zu %zu 0 %zu 0\n", sizes.total, sizes.resident,
        sizes.resident_from_objects, sizes.code, sizes.data + sizes.stack);
}

void report_status(struct report *report)
{
    struct sizes sizes = measure(report->space);
    const struct {
        const char *label;
        size_t pages;
    } lines[] = {
        {"VmSize", sizes.total},
        {"VmLck", sizes.locked},
        {"VmHWM", sizes.peak_resident},
        {"VmRSS", sizes.resident},
        {"RssAnon", sizes.resident - sizes.resident_from_objects},
        {"VmData", sizes.data},
        {"VmStk", sizes.stack},
        {"VmExe", sizes.code},
        {"VmPTE", sizes.tables},
        {"VmSwap", sizes.swapped},
    };
    unsigned uid = report->who.uid, gid = report->who.gid;
    say(report, "Name:\t%s\nState:\t%s\nTgid:\t%d\nPid:\t%d\nPPid:\t%d\n", report->name,
        report->state, report->id, report->id, report->parent_id);
    say(report, "Uid:\t%u\t%u\t%u\t%u\nGid:\t%u\t%u\t%u\t%u\n", uid, uid, uid, uid, gid, gid, gid,
        gid);
    for (size_t i = 0; report->space && i < COUNT_OF(lines); i++)
        say(report, "%s:\t%8zu kB\n", lines[i].label, lines[i].pages * KIB_PER_PAGE);
    say(report, "Threads:\t%zu\n", report->threads);
}
