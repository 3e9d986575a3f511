# Breakwater. `make help` lists the targets. Everything that is built goes under build/.

MEM ?= 128M
CPUS ?= 2
SWAP ?= 0
HOSTCC ?= cc
SETUP := sh grade/setup.sh

ifndef CROSS
CROSS := $(shell $(SETUP) cross)
endif
CC := $(CROSS)gcc
JOBS := $(shell getconf _NPROCESSORS_ONLN)
MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL)$(filter clean,$(MAKECMDGOALS)),0)
MAKEFLAGS += -j$(JOBS)
endif
.DELETE_ON_ERROR:
.SECONDARY:

# `make V=1` shows each command in full.
ifndef V
.SILENT:
endif

WARNINGS := -Wall -Wextra -Wno-unused-parameter $(if $(CI),-Werror)
COMMON := -std=gnu11 -O2 -pipe $(WARNINGS) -ffile-prefix-map="$(CURDIR)"=.

.PHONY: all help setup demo qemu test soak linux test-linux bench lint format clean

all: build/kernel.bin build/kernel.elf build/fs.cpio build/breakwater

help:
	echo 'make          build the kernel, the image and the command build/breakwater'
	echo 'make setup    install what is missing (Debian and Ubuntu)'
	echo 'make demo     set up, build, and show the break at work'
	echo 'make qemu     boot to a shell; MEM=128M CPUS=2 SWAP=0'
	echo 'make test     set up, build, and run the tests; K=WORD picks some by name'
	echo 'make soak     run the long forms of the random and stress tests'
	echo 'make linux    build real Linux, for --kernel linux'
	echo 'make test-linux  run the tests that compare with real Linux'
	echo 'make bench    measure speed beside Linux; ROUNDS=7, and PUBLISH=1 rewrites the docs'
	echo 'make lint     check the format, and run clang-tidy, flake8 and mypy'
	echo 'make format   reformat the C sources'
	echo 'make clean    remove build/'

setup:
	$(SETUP) install run test

demo:
	$(SETUP) install run
	$(MAKE) all
	build/breakwater demo

qemu: all
	build/breakwater shell --mem '$(MEM)' --cpus '$(CPUS)' --swap '$(SWAP)'

PYTHON = PYTHONPATH=grade PYTHONDONTWRITEBYTECODE=1 "$$($(SETUP) python $(1))"

test:
	$(SETUP) install run test
	$(MAKE) all test-programs
	$(call PYTHON,run test) -m pytest grade/tests -n $(JOBS) $(if $(K),-k '$(K)')

soak:
	$(SETUP) install run test
	$(MAKE) all test-programs
	$(call PYTHON,run test) -m pytest grade/tests -n $(JOBS) $(if $(K),-k '$(K)') -m soak

linux:
	$(SETUP) install run linux
	$(call PYTHON,run) -c 'from breakwater import linux; print(linux.kernel())'

test-linux:
	$(SETUP) install run test linux
	$(MAKE) all test-programs linux
	$(call PYTHON,run test) -m pytest grade/tests -n $(JOBS) $(if $(K),-k '$(K)') -m linux

clean:
	rm -rf build

# Made all at once, which is quicker than once for each file.
FOLDERS := $(addprefix build/,$(wildcard kernel/*/ user/*/) stripped/bin stripped/demos glibc fuzz bench) \
    $(addprefix build/checked/,$(wildcard kernel/*/))

build/folders: kernel user Makefile
	mkdir -p $(FOLDERS) && touch $@

# One clear message about missing tools, before any of them fails in its own way.
build/tools-checked: build/folders
	CROSS='$(CROSS)' HOSTCC='$(HOSTCC)' $(SETUP) check build
	touch $@

# ---- The kernel

KERNEL_C := $(sort $(wildcard kernel/*.c kernel/*/*.c))
KERNEL_S := $(sort $(wildcard kernel/*/*.S))
KERNEL_OBJECTS := $(addsuffix .o,$(basename $(KERNEL_S) $(KERNEL_C)))

# The kernel's C has no floating point. Newer compilers want two more extensions named.
KERNEL_ARCH := $(shell $(CC) -march=rv64imac_zicsr_zifencei -mabi=lp64 -E - </dev/null \
    >/dev/null 2>&1 && echo rv64imac_zicsr_zifencei || echo rv64imac)
KERNEL_FLAGS := $(COMMON) -Ikernel -mabi=lp64 -mcmodel=medany -gdwarf-4 -ffreestanding \
    -fno-pie -fno-stack-protector -fno-asynchronous-unwind-tables -fno-omit-frame-pointer \
    -fno-strict-aliasing -fno-jump-tables -Wframe-larger-than=3072
KERNEL_COMPILE = $(CC) $(KERNEL_FLAGS) -march=$(KERNEL_ARCH)
KERNEL_ASSEMBLE = $(CC) $(KERNEL_FLAGS) -march=rv64gc

# In the default kernel, the files on the paths of brk and of a page fault are optimised together.
# See HOT in kernel/lib/base.h.
HOT_FILES := sys/trap sys/break proc/signal riscv/mmu $(addprefix mm/,break break_rules limit space \
    backing region region_index fault zerofill pagetable frame reserve)
$(HOT_FILES:%=build/kernel/%.o) build/kernel.elf: private TOGETHER := -flto -flto-partition=one \
    -fno-inline-functions-called-once

# The kernel is built twice from these rules: in build/, and with its checks on in build/checked/.
define KERNEL_RULES
$(1)/kernel/%.o: kernel/%.c Makefile | build/tools-checked
	$$(KERNEL_COMPILE) $(2) -MMD -MP -c $$< -o $$@

$(1)/kernel/%.o: kernel/%.S Makefile | build/tools-checked
	$$(KERNEL_ASSEMBLE) -MMD -MP -c $$< -o $$@

# After linking, nm's list of the functions goes into the room that kernel.ld leaves, for backtraces.
$(1)/kernel.elf: $$(KERNEL_OBJECTS:%=$(1)/%) kernel/riscv/kernel.ld
	$$(KERNEL_COMPILE) $(2) -nostdlib -static -Wl,--build-id=none -T kernel/riscv/kernel.ld \
	    $$(filter %.o,$$^) -o $$@
	$$(CROSS)nm -n $$@ | grep ' [tT] [a-z]' | cut -d. -f1 | head -n 1200 >$(1)/kernel/names.txt
	dd if=$(1)/kernel/names.txt of=$(1)/kernel/names.bin bs=65536 conv=sync 2>/dev/null
	$$(CROSS)objcopy --update-section .symbols=$(1)/kernel/names.bin $$@

$(1)/kernel.bin: $(1)/kernel.elf
	$$(CROSS)objcopy -O binary $$< $$@
	echo 'built $$@'

-include $$(KERNEL_OBJECTS:%.o=$(1)/%.d)
endef

$(eval $(call KERNEL_RULES,build,$$(TOGETHER)))
$(eval $(call KERNEL_RULES,build/checked,-DCHECKED=1))

# ---- The bundled library and programs. Each C file in user/bin or user/demos is one program.

ifneq ($(filter-out user/%.c,$(wildcard user/bin/*.c user/demos/*.c)),)
$(error A file in user/bin or user/demos has a space in its name. Please rename it)
endif

programs_in = $(patsubst %.c,build/%,$(sort $(wildcard user/$(1)/*.c)))
PROGRAMS := $(call programs_in,bin) $(call programs_in,demos)
LIBRARY_OBJECTS := $(patsubst %,build/%.o,$(basename $(sort $(wildcard user/lib/*.[cS]))))
HEADERS := $(wildcard user/include/*.h user/include/*/*.h kernel/abi/*.h)

# build/sysroot is all that a program needs in order to be compiled, here or by `breakwater run`.
SYSROOT := build/sysroot
USER_COMPILE = $(CC) $(COMMON) @user/flags.txt -I$(SYSROOT)/include -iwithprefix include
USER_LINK = -nostdlib -static -Wl,--gc-sections,--build-id=none -T $(SYSROOT)/user.ld \
    $(SYSROOT)/libc.a -lgcc

$(SYSROOT)/flags.txt: user/flags.txt user/lib/user.ld $(HEADERS) Makefile | build/tools-checked
	rm -rf $(SYSROOT) && mkdir -p $(SYSROOT)
	cp -R user/include user/lib/user.ld $(SYSROOT)
	cp -R kernel/abi $(SYSROOT)/include
	echo '$(CC)' >$(SYSROOT)/compiler.txt
	cp user/flags.txt $@

build/user/lib/%.o: user/lib/%.c $(wildcard user/lib/*.h) $(SYSROOT)/flags.txt
	$(USER_COMPILE) -ffreestanding -c $< -o $@

build/user/lib/%.o: user/lib/%.S $(SYSROOT)/flags.txt
	$(USER_COMPILE) -c $< -o $@

$(SYSROOT)/libc.a: $(LIBRARY_OBJECTS)
	rm -f $@ && $(CROSS)ar rcsD $@ $^

build/user/%: user/%.c $(SYSROOT)/libc.a
	$(USER_COMPILE) $< $(USER_LINK) -o $@

# The image has them without their symbols, which stay in build/user for the debugger.
build/stripped/%: build/user/%
	$(CROSS)objcopy --strip-all $< $@

STRIPPED := $(PROGRAMS:build/user/%=%)
NOT_COMMANDS := bin/init bin/launch bin/relay
place_of = $(if $(filter $(1),$(NOT_COMMANDS)),$(patsubst sbin/init,init,s$(1)),$(1))

build/fs.cpio: build/mkfs $(STRIPPED:%=build/stripped/%) user/bin user/demos
	build/mkfs $@ $(foreach name,$(STRIPPED),$(call place_of,$(name))=build/stripped/$(name))
	echo $(filter-out $(NOT_COMMANDS),$(STRIPPED)) >build/programs.txt
	echo 'built $@'

.PHONY: test-programs
test-programs: $(call programs_in,tests) build/checked/kernel.bin build/glibc/glibc build/glibc/exceptions

test-programs: build/fuzz/parsers build/fuzz/mkfs

# The kernel's string functions get other names here, so as not to replace the sanitizers' own.
FUZZ := clang -std=gnu11 -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -iquote kernel
OWN_STRINGS := -fno-builtin $(foreach name,memset memcpy memmove memcmp strlen strnlen strcmp,-D$(name)=kernel_$(name))
PARSERS := kernel/proc/elf.c kernel/fs/cpio.c kernel/dev/devicetree.c kernel/lib/string.c

build/fuzz/parsers: grade/tests/fuzz/parsers.c $(PARSERS) $(wildcard kernel/*/*.h) | build/folders
	$(FUZZ) $(OWN_STRINGS) $< $(PARSERS) -o $@

build/fuzz/mkfs: grade/tests/fuzz/mkfs.c mkfs/mkfs.c kernel/fs/cpio.c kernel/lib/string.c | build/folders
	$(FUZZ) $(OWN_STRINGS) -c kernel/lib/string.c -o $@-string.o
	$(FUZZ) $< kernel/fs/cpio.c $@-string.o -o $@

build/glibc/%: grade/tests/programs/%.c | build/folders
	riscv64-linux-gnu-gcc -static -O0 -s $(WARNINGS) $< -lm -o $@

build/glibc/%: grade/tests/programs/%.cpp | build/folders
	riscv64-linux-gnu-g++ -static -O0 -s $(WARNINGS) $< -o $@

# The tests must do just what they say, so the compiler may assume nothing about library calls.
build/user/tests/%: user/tests/%.c $(wildcard user/tests/*.h) $(SYSROOT)/libc.a
	$(USER_COMPILE) -O1 -fno-builtin $< $(USER_LINK) -o $@

# ---- The benchmarks. Each image has one program, as /init, and boots on Linux too.

bench:
	$(SETUP) install run test linux bench
	$(MAKE) all linux $(patsubst grade/%.c,build/%.cpio,$(wildcard grade/bench/*.c) grade/bench/pair.c)
	$(call PYTHON,run bench) -m bench $(if $(ROUNDS),--rounds '$(ROUNDS)') $(if $(PUBLISH),--publish)

build/bench/%.cpio: build/bench/% build/mkfs
	build/mkfs $@ init=$<

build/bench/%: grade/bench/%.c $(SYSROOT)/libc.a
	$(USER_COMPILE) -s $< $(USER_LINK) -o $@

build/bench/heapbench: grade/bench/heapbench.c | build/tools-checked
	$(CC) -O2 -static -nostdlib -ffreestanding -mno-relax $< -o $@

build/bench/workloads build/bench/pair: grade/bench/workloads.c | build/folders
	riscv64-linux-gnu-gcc -static -O2 -s $(WARNINGS) $(if $(filter %/pair,$@),-DPAIR) $< -o $@

# ---- Host tools

build/mkfs: mkfs/mkfs.c Makefile | build/tools-checked
	$(HOSTCC) $(COMMON) $< -o $@

build/park.bin: grade/breakwater/park.S | build/tools-checked
	$(KERNEL_ASSEMBLE) -nostdlib -static -Wl,--build-id=none,-e0,-Ttext=0 $< -o build/park.elf
	$(CROSS)objcopy -O binary build/park.elf $@

build/breakwater: grade/breakwater.sh build/park.bin
	cp $< $@ && chmod +x $@

# ---- Checks on the source

GLIBC_C := grade/bench/workloads.c grade/tests/programs/glibc.c
HOST_C := mkfs/mkfs.c $(wildcard grade/tests/fuzz/*.c)
USER_C := $(filter-out $(GLIBC_C),$(wildcard user/*/*.c grade/bench/*.c grade/tests/programs/*.c))
CPP := $(wildcard grade/tests/programs/*.cpp)
C_SOURCES := $(KERNEL_C) $(USER_C) $(GLIBC_C) $(HOST_C) $(CPP) \
    $(wildcard kernel/*/*.h user/*/*.h user/include/*/*.h)
TIDY := clang-tidy --quiet
RISCV := --target=riscv64-unknown-elf -march=rv64gc -std=gnu11

.PHONY: lint-format lint-kernel lint-user lint-others lint-python

lint:
	$(SETUP) install run test lint
	$(MAKE) lint-format lint-kernel lint-user lint-others lint-python
	echo 'lint: no findings'

lint-format:
	clang-format --dry-run -Werror $(C_SOURCES)

# clang-tidy counts, on standard error, even the warnings that it was told not to show.
tidy = for file in $(1); do out=$$($(TIDY) $$file -- $(2) 2>&1) || { echo "$$out"; failed=1; }; \
    done; test -z "$$failed"

lint-kernel:
	$(call tidy,$(KERNEL_C),$(RISCV) -ffreestanding -Ikernel)

lint-user:
	$(call tidy,$(USER_C),$(RISCV) -fno-builtin -nostdlibinc -Iuser/include -Ikernel)

lint-others:
	$(call tidy,$(HOST_C),-std=gnu11 -iquote kernel)
	$(call tidy,$(GLIBC_C),--target=riscv64-linux-gnu -nostdlibinc -isystem /usr/riscv64-linux-gnu/include)
	$(call tidy,$(CPP),-std=gnu++17)

lint-python:
	$(call PYTHON,run test lint) -m flake8 grade
	$(call PYTHON,run test lint) -m mypy --strict grade/breakwater grade/bench

format:
	clang-format -i $(C_SOURCES)
