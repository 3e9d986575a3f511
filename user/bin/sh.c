// A small shell: sh [-c COMMANDS | FILE]
//
//   joining      |  ;  &  &&  ||
//   redirecting  <  >  >>  2>  2>>  2>&1  >&2
//   words        'quoted'  "quoted"  \c  $?  $!  $$  # comment
//   built in     cd  exit  ulimit  wait
//
// It uses no heap, so that a low ulimit stops its commands and not itself.
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LINE_SIZE = 4096, MAX_WORDS = 64, MAX_REDIRECTIONS = 8, MAX_COMMANDS = 16 };
enum { BAD_USAGE = 2, CANNOT_RUN = 126, NOT_FOUND = 127, KILLED_BY = 128 };

struct redirection {
    int fd, flags;
    bool copies; // `target` is another descriptor's number
    const char *target;
};

struct command {
    char *words[MAX_WORDS + 1];
    struct redirection redirections[MAX_REDIRECTIONS];
    int word_count, redirection_count;
};

struct pipeline {
    struct command commands[MAX_COMMANDS];
    int count;
    enum { THEN, IN_BACKGROUND, AND, OR } ending;
    char text[2 * LINE_SIZE]; // its words, after quotes and $ are dealt with
    size_t used;
};

static int last_status;
static pid_t last_background, shell_pid;
static bool interactive;

static int complain(const char *subject, const char *problem, int status)
{
    fprintf(stderr, "sh: %s: %s\n", subject, problem);
    return status;
}

// ---- Parsing. Each function returns NULL, or what is wrong.

static bool accept(const char **line, const char *symbol)
{
    bool found = strncmp(*line, symbol, strlen(symbol)) == 0;
    *line += found ? strlen(symbol) : 0;
    return found;
}

static void skip_blanks(const char **line)
{
    *line += strspn(*line, " \t\r");
    if (**line == '#')
        *line += strcspn(*line, "\n");
}

static const char *parse_word(const char **line, struct pipeline *pipeline, char **word)
{
    const char *start = *line;
    char quote = '\0', *out = *word = pipeline->text + pipeline->used;
    while (**line && (quote || !strchr(" \t\r\n|&;<>", **line))) {
        if (out + 16 > pipeline->text + sizeof pipeline->text)
            return "the line is too long";
        char next = *(*line)++;
        if (quote ? next == quote : next == '\'' || next == '"') {
            quote = quote ? '\0' : next;
        } else if (next == '$' && quote != '\'' && **line && strchr("?!$", **line)) {
            next = *(*line)++;
            out += sprintf(out, "%d",
                           next == '?'   ? last_status
                           : next == '!' ? last_background
                                         : shell_pid);
        } else {
            bool escape =
                next == '\\' && **line && (!quote || (quote == '"' && strchr("\"\\$", **line)));
            *out++ = escape ? *(*line)++ : next;
        }
    }
    *out = '\0';
    pipeline->used = out + 1 - pipeline->text;
    return quote ? "a quote is not closed" : *line == start ? "a name is missing" : NULL;
}

static const char *parse_redirection(const char **line, struct pipeline *pipeline,
                                     struct command *command)
{
    if (command->redirection_count == MAX_REDIRECTIONS)
        return "a command may have 8 redirections";
    struct redirection *redirection = &command->redirections[command->redirection_count++];
    redirection->fd = isdigit(**line) ? *(*line)++ - '0' : **line == '>';
    redirection->flags = accept(line, ">>")  ? O_WRONLY | O_CREAT | O_APPEND
                         : accept(line, ">") ? O_WRONLY | O_CREAT | O_TRUNC
                                             : O_RDONLY;
    accept(line, "<");
    redirection->copies = accept(line, "&");
    skip_blanks(line);
    return parse_word(line, pipeline, (char **)&redirection->target);
}

static const char *parse_command(const char **line, struct pipeline *pipeline)
{
    if (pipeline->count == MAX_COMMANDS)
        return "a pipeline may have 16 commands";
    struct command *command = &pipeline->commands[pipeline->count++];
    *command = (struct command){0};
    for (skip_blanks(line); !strchr("\n|&;", **line); skip_blanks(line)) {
        char symbol = (*line)[isdigit(**line)];
        const char *problem =
            symbol == '<' || symbol == '>' ? parse_redirection(line, pipeline, command)
            : command->word_count == MAX_WORDS
                ? "a command may have 64 words"
                : parse_word(line, pipeline, &command->words[command->word_count++]);
        if (problem)
            return problem;
    }
    return command->word_count + command->redirection_count ? NULL : "a command is missing";
}

static const char *parse_pipeline(const char **line, struct pipeline *pipeline)
{
    pipeline->count = 0;
    pipeline->used = 0;
    do {
        const char *problem = parse_command(line, pipeline);
        if (problem)
            return problem;
    } while (strncmp(*line, "||", 2) != 0 && accept(line, "|"));
    pipeline->ending = accept(line, "&&")   ? AND
                       : accept(line, "||") ? OR
                       : accept(line, "&")  ? IN_BACKGROUND
                                            : THEN;
    accept(line, ";");
    return NULL;
}

// ---- Commands that must run in the shell itself.

static const struct limit_option {
    char letter;
    int resource;
    rlim_t unit;
    const char *label;
} limit_options[] = {
    {'d', RLIMIT_DATA, 1024, "data (KiB)"},
    {'v', RLIMIT_AS, 1024, "address space (KiB)"},
    {'s', RLIMIT_STACK, 1024, "stack (KiB)"},
    {'l', RLIMIT_MEMLOCK, 1024, "locked memory (KiB)"},
    {'f', RLIMIT_FSIZE, 1024, "file size (KiB)"},
    {'n', RLIMIT_NOFILE, 1, "open files"},
    {'u', RLIMIT_NPROC, 1, "processes"},
    {0},
};

static void show_limit(const struct limit_option *option, bool hard, bool labelled)
{
    struct rlimit limit;
    getrlimit(option->resource, &limit);
    rlim_t value = hard ? limit.rlim_max : limit.rlim_cur;
    if (labelled)
        printf("-%c  %-20s ", option->letter, option->label);
    if (value == RLIM_INFINITY)
        puts("unlimited");
    else
        printf("%lu\n", value / option->unit);
}

// A bare number is in the option's own unit. With K, M or G after it, it is a size.
static bool parse_limit(const char *text, rlim_t unit, rlim_t *value)
{
    *value = RLIM_INFINITY;
    if (strcmp(text, "unlimited") == 0)
        return true;
    static const char scales[] = "KMG";
    char *suffix;
    rlim_t number = strtoul(text, &suffix, 10);
    const char *scale = *suffix ? strchr(scales, toupper(*suffix)) : NULL;
    if (scale && (!suffix[1] || !strcasecmp(suffix + 1, "B") || !strcasecmp(suffix + 1, "iB")))
        unit = 1024UL << 10 * (scale - scales);
    else if (*suffix)
        return false;
    return isdigit(*text) && !__builtin_mul_overflow(number, unit, value);
}

static int do_ulimit(char **words)
{
    const struct limit_option *chosen = NULL;
    bool soft = false, hard = false, understood = true;
    for (words++; *words && **words == '-'; words++) {
        for (const char *letter = *words + 1; *letter; letter++) {
            const struct limit_option *option = limit_options;
            while (option->letter && option->letter != *letter)
                option++;
            chosen = option->letter ? option : chosen;
            soft |= *letter == 'S';
            hard |= *letter == 'H';
            understood &= option->letter || strchr("SHa", *letter);
        }
    }
    rlim_t value = 0;
    if (!understood ||
        (*words && (!chosen || words[1] || !parse_limit(*words, chosen->unit, &value))))
        return complain("usage", "ulimit [-S|-H] [-a|-d|-v|-s|-l|-f|-n|-u] [KIB|SIZE|unlimited]",
                        BAD_USAGE);

    for (const struct limit_option *option = limit_options; !*words && option->letter; option++)
        if (!chosen || option == chosen)
            show_limit(option, hard, !chosen);
    if (!*words)
        return 0;
    struct rlimit limit;
    getrlimit(chosen->resource, &limit);
    limit.rlim_cur = soft || !hard ? value : limit.rlim_cur;
    limit.rlim_max = hard || !soft ? value : limit.rlim_max;
    return setrlimit(chosen->resource, &limit) < 0 ? complain("ulimit", strerror(errno), 1) : 0;
}

static int do_cd(char **words)
{
    const char *path = words[1] ? words[1] : "/";
    return chdir(path) < 0 ? complain(path, strerror(errno), 1) : 0;
}

static int do_exit(char **words)
{
    exit(words[1] ? atoi(words[1]) : last_status);
}

static int do_wait(char **words)
{
    while (wait(NULL) > 0) {}
    return errno == EINTR ? KILLED_BY + SIGINT : 0;
}

static int do_nothing(char **words)
{
    return 0;
}

typedef int (*builtin_t)(char **words);

static builtin_t find_builtin(const char *name)
{
    return !name                     ? do_nothing
           : !strcmp(name, "cd")     ? do_cd
           : !strcmp(name, "exit")   ? do_exit
           : !strcmp(name, "ulimit") ? do_ulimit
           : !strcmp(name, "wait")   ? do_wait
                                     : NULL;
}

// ---- Running.

static void move_fd(int fd, int wanted)
{
    if (fd >= 0 && fd != wanted) {
        dup2(fd, wanted);
        close(fd);
    }
}

static bool redirect(const struct command *command)
{
    for (int i = 0; i < command->redirection_count; i++) {
        const struct redirection *redirection = &command->redirections[i];
        const char *target = redirection->target;
        int fd = redirection->copies ? dup(isdigit(*target) ? atoi(target) : -1)
                                     : open(target, redirection->flags, 0666);
        if (fd < 0)
            return complain(target, strerror(errno), false);
        move_fd(fd, redirection->fd);
    }
    return true;
}

static int run_builtin(builtin_t builtin, struct command *command)
{
    int saved[3];
    for (int fd = 0; fd < 3; fd++)
        saved[fd] = command->redirection_count ? dup(fd) : -1;
    int status = redirect(command) ? builtin(command->words) : 1;
    fflush(stdout);
    for (int fd = 0; fd < 3; fd++)
        move_fd(saved[fd], fd);
    return status;
}

static _Noreturn void become(struct command *command, int input, int output, bool in_background)
{
    if (in_background)
        signal(SIGINT, SIG_IGN); // Ctrl-C is for the foreground, and so is the keyboard
    move_fd(in_background && input < 0 ? open("/dev/null", O_RDONLY) : input, STDIN_FILENO);
    move_fd(output, STDOUT_FILENO);
    if (!redirect(command))
        exit(1);
    const char *name = command->words[0];
    if (find_builtin(name))
        exit(find_builtin(name)(command->words));
    execvp(name, command->words);
    exit(errno == ENOENT ? complain(name, "not found", NOT_FOUND)
                         : complain(name, strerror(errno), CANNOT_RUN));
}

static int wait_for(pid_t child)
{
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {}
    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    if (WTERMSIG(status) != SIGINT && WTERMSIG(status) != SIGPIPE)
        fprintf(stderr, "%s\n", strsignal(WTERMSIG(status)));
    return KILLED_BY + WTERMSIG(status);
}

static int run_pipeline(struct pipeline *pipeline)
{
    bool in_background = pipeline->ending == IN_BACKGROUND;
    builtin_t builtin = find_builtin(pipeline->commands[0].words[0]);
    if (builtin && pipeline->count == 1 && !in_background)
        return run_builtin(builtin, &pipeline->commands[0]);

    pid_t children[MAX_COMMANDS];
    int started = 0, status = 0;
    for (int input = -1; started < pipeline->count; started++) {
        int ends[2] = {-1, -1};
        pid_t child = started + 1 == pipeline->count || pipe(ends) == 0 ? fork() : -1;
        if (child == 0) {
            close(ends[0]);
            become(&pipeline->commands[started], input, ends[1], in_background);
        }
        if (child < 0)
            complain("cannot start a command", strerror(errno), 0);
        close(input);
        close(ends[1]);
        input = ends[0];
        if (child < 0) {
            close(input);
            break;
        }
        children[started] = child;
    }

    for (int i = 0; i < started && !in_background; i++)
        status = wait_for(children[i]);
    if (started && in_background)
        last_background = children[started - 1];
    if (started && in_background && interactive)
        fprintf(stderr, "[%d]\n", last_background);
    return started < pipeline->count ? CANNOT_RUN : status;
}

static void run_line(const char *line)
{
    struct pipeline pipeline;
    for (bool skipping = false;;) {
        do
            skip_blanks(&line);
        while (accept(&line, "\n"));
        if (!*line)
            return;
        const char *problem = parse_pipeline(&line, &pipeline);
        if (problem) {
            last_status = complain("syntax", problem, BAD_USAGE);
            return;
        }
        if (!skipping)
            last_status = run_pipeline(&pipeline);
        if (interactive && last_status == KILLED_BY + SIGINT && !skipping)
            return;
        skipping = pipeline.ending == (last_status ? AND : OR);
    }
}

// A byte at a time, so that what follows the line is left for the command to read.
// Returns false at the end of input.
static bool read_line(int fd, char line[LINE_SIZE])
{
    size_t length = 0;
    ssize_t count;
    for (char byte; (count = read(fd, &byte, 1)) == 1 && byte != '\n'; length++)
        if (length < LINE_SIZE)
            line[length] = byte;
    if (length >= LINE_SIZE)
        last_status = complain("syntax", "a line may have 4095 bytes", BAD_USAGE);
    line[count < 0 || length >= LINE_SIZE ? 0 : length] = '\0';
    return count < 0 ? errno == EINTR : count > 0 || length > 0;
}

// Having a handler is what makes Ctrl-C abandon the line and not end the shell.
static void on_interrupt(int number) {}

int main(int argc, char **argv)
{
    shell_pid = getpid();
    if (argc == 3 && strcmp(argv[1], "-c") == 0) {
        run_line(argv[2]);
        return last_status;
    }
    int input = argc > 1 ? open(argv[1], O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
    if (input < 0)
        return complain(argv[1], strerror(errno), NOT_FOUND);
    interactive = argc == 1 && isatty(input);
    if (interactive)
        sigaction(SIGINT, &(struct sigaction){.sa_handler = on_interrupt}, NULL);

    for (char line[LINE_SIZE];; run_line(line)) {
        while (waitpid(-1, NULL, WNOHANG) > 0) {}
        if (interactive)
            fputs("$ ", stderr);
        if (!read_line(input, line))
            return last_status;
    }
}
