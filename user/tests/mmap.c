// Anonymous mappings, protection, and the stack.
#include "check.h"

TEST(anonymous_mapping_is_zero_and_goes_away, ALL)
{
    char *area = OK(mmap(NULL, 3 * PAGE + 1, READ_WRITE, ANONYMOUS, -1, 0));
    EQUAL((long)area % PAGE, 0);
    EQUAL(resident_pages(area, 4), 0);
    CHECK(is_all(area, 4 * PAGE, 0));
    memset(area, 'x', 4 * PAGE);
    OK(munmap(area + PAGE, 1));
    CHECK(faults(area + PAGE) && is_all(area, PAGE, 'x') && is_all(area + 2 * PAGE, 2 * PAGE, 'x'));
    OK(munmap(area, 4 * PAGE));
    CHECK(faults(area) && faults(area + 3 * PAGE));
    OK(munmap(area, 4 * PAGE));
}

TEST(hint_is_taken_only_if_free, LINUX)
{
    char *wanted = (char *)(8 * GIB);
    EQUAL(mmap(wanted, PAGE, READ_WRITE, ANONYMOUS, -1, 0), wanted);
    *wanted = 'w';
    CHECK(OK(mmap(wanted, PAGE, READ_WRITE, ANONYMOUS, -1, 0)) != wanted);
    CHECK(OK(mmap((void *)-PAGE, PAGE, READ_WRITE, ANONYMOUS, -1, 0)) != (void *)-PAGE);
    FAILS(mmap(wanted - PAGE, 2 * PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0),
          EEXIST);
    EQUAL(*wanted, 'w');
    EQUAL(mmap(wanted + PAGE, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0),
          wanted + PAGE);
    EQUAL(*map_at(wanted, 1, READ_WRITE), 0);
}

TEST(bad_arguments_are_refused, LINUX)
{
    char *area = map_at(NULL, 1, READ_WRITE);
    FAILS(mmap(NULL, 0, READ_WRITE, ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, ANONYMOUS, -1, 1), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_PRIVATE, 99, 0), EBADF);
    FAILS(mmap(NULL, -1UL, READ_WRITE, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mmap(NULL, 1UL << 62, PROT_NONE, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mmap(area + 1, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0), EPERM);
    FAILS(mmap((void *)(-2 * PAGE), PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0), ENOMEM);
    FAILS(munmap(area + 1, PAGE), EINVAL);
    FAILS(munmap(area, 0), EINVAL);
    FAILS(munmap(area, -1UL), EINVAL);
    FAILS(munmap((void *)(-2 * PAGE), PAGE), EINVAL);
    FAILS(mprotect(area + 1, PAGE, PROT_READ), EINVAL);
    FAILS(mprotect(area, PAGE, 0x40), EINVAL);
    FAILS(mprotect((void *)(8 * GIB), PAGE, PROT_READ), ENOMEM);
    FAILS(mincore((void *)(8 * GIB), PAGE, &(unsigned char){0}), ENOMEM);
    *area = 1;
}

TEST(protection_is_enforced_and_keeps_contents, ALL)
{
    char *page = memset(map_at(NULL, 1, READ_WRITE), 'x', PAGE);
    OK(mprotect(page, PAGE, PROT_READ));
    EQUAL(signal_from(page, PROT_WRITE), SIGSEGV);
    EQUAL(signal_from(page, PROT_READ), 0);
    OK(mprotect(page, PAGE, PROT_NONE));
    CHECK(faults(page));
    FAILS(write(STDERR_FILENO, page, 1), EFAULT);
    OK(mprotect(page, PAGE, READ_WRITE));
    CHECK(is_all(page, PAGE, 'x'));

    *(unsigned short *)page = 0x8082; // ret
    EQUAL(signal_from(page, PROT_EXEC), SIGSEGV);
    OK(mprotect(page, PAGE, PROT_READ | PROT_EXEC));
    EQUAL(signal_from(page, PROT_EXEC), 0);
}

TEST(mprotect_does_not_undo_copy_on_write, ALL)
{
    char *page = memset(map_at(NULL, 1, READ_WRITE), 'p', PAGE);
    EQUAL(IN_CHILD(OK(mprotect(page, PAGE, PROT_READ)); OK(mprotect(page, PAGE, READ_WRITE));
                   *page = 'c'),
          0);
    EQUAL(*page, 'p');
}

TEST(address_zero_code_and_the_kernel_are_out_of_reach, ALL)
{
    CHECK(faults(NULL));
    CHECK(faults((char *)0xffffffc080200000));
    CHECK(faults((char *)(1L << 62)));
    EQUAL(signal_from((char *)main, PROT_WRITE), SIGSEGV);
    EQUAL(signal_from("a constant", PROT_WRITE), SIGSEGV);
    EQUAL(signal_from((char *)0xffffffc080200000, PROT_EXEC), SIGSEGV);
}

static long descend(long depth)
{
    volatile char frame[1000];
    frame[0] = 1;
    return depth ? descend(depth - 1) + frame[0] : 0;
}

TEST(stack_grows_on_demand, ALL)
{
    BETWEEN(own_pages("VmStk:"), 1, 40);
    EQUAL(descend(6000), 6000);
    BETWEEN(own_pages("VmStk:") * PAGE, 6000000, 7 * MIB);
    EQUAL(IN_CHILD(descend(LONG_MAX)), SIGSEGV);
}

TEST(stack_stops_exactly_at_its_limit, ALL)
{
    char *top = page_up(arguments[0] + strlen(arguments[0]));
    set_limit(RLIMIT_STACK, MIB);
    CHECK(faults(top - MIB - 1));
    CHECK(!faults(top - MIB));
    set_limit(RLIMIT_STACK, 2 * MIB);
    int zero = OK(open("/dev/zero", O_RDONLY)); // the kernel's touch grows it too
    EQUAL(read(zero, top - 2 * MIB, 1), 1);
    FAILS(read(zero, top - 2 * MIB - 1, 1), EFAULT);
}

TEST(stack_keeps_clear_of_a_mapping, LINUX)
{
    char *below = map_at(page_up(__builtin_frame_address(0)) - 4 * MIB, 1, READ_WRITE);
    CHECK(faults(below + 257 * PAGE - 1));
    CHECK(!faults(below + 257 * PAGE));
}

TEST(region_limit, LINUX, OURS)
{
    long count = 0;
    while (mmap((char *)GIB + 4 * count * PAGE, 3 * PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1,
                0) != MAP_FAILED)
        count++;
    EQUAL(errno, ENOMEM);
    BETWEEN(count, 16384 - 10, 16384 - 4); // the program has a few of its own
    FAILS(munmap((char *)GIB + PAGE, PAGE), ENOMEM);
    CHECK(!faults((char *)GIB + PAGE));
    OK(munmap((char *)GIB, 3 * PAGE));
    OK(munmap((char *)GIB + 5 * PAGE, PAGE));
}

// Seeded changes to a small area, against a record of what each page should be.
TEST(random_changes_match_a_model, LINUX, SOLARIS)
{
    enum { PAGES = 48, UNMAPPED = -1 };
    char *area = (char *)(2 * GIB - PAGES / 2 * PAGE), contents[PAGES] = {0};
    int protection[PAGES];
    for (int i = 0; i < PAGES; i++)
        protection[i] = UNMAPPED;
    struct snapshot before = take_snapshot();
    unsigned long state = 7;

    for (int round = 1; round < 400; round++) {
        long first = (long)draw(&state, PAGES), count = 1 + (long)draw(&state, PAGES - first) % 9;
        int wanted = (int[]){PROT_NONE, PROT_READ, READ_WRITE, READ_WRITE}[draw(&state, 4)];
        long action = (long)draw(&state, 3), i = first;
        if (action == 0)
            map_at(area + first * PAGE, count, wanted);
        else if (action == 1)
            OK(munmap(area + first * PAGE, count * PAGE));
        for (; i < first + count && (action < 2 || protection[i] != UNMAPPED); i++) {
            protection[i] = action == 1 ? UNMAPPED : wanted;
            contents[i] = action < 2 ? 0 : contents[i];
        }
        if (action == 2)
            FAILS(mprotect(area + first * PAGE, count * PAGE, wanted),
                  i < first + count ? ENOMEM : 0);

        i = (long)draw(&state, PAGES);
        EQUAL(faults(area + i * PAGE), protection[i] <= PROT_NONE);
        EQUAL(signal_from(area + i * PAGE, PROT_WRITE), protection[i] == READ_WRITE ? 0 : SIGSEGV);
        if (protection[i] > PROT_NONE)
            EQUAL(area[i * PAGE], contents[i]);
        if (protection[i] == READ_WRITE)
            area[i * PAGE] = contents[i] = (char)round;
    }
    OK(munmap(area, PAGES * PAGE));
    EQUAL(own_pages("VmSize:"), before.size);
    EQUAL(reserved_pages(), before.reserved);
}
