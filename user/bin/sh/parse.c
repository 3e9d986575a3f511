// From a line to pipelines. Each parse_ function returns NULL, or what is wrong.
#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "shell.h"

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

const char *parse_pipeline(const char **line, struct pipeline *pipeline)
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

bool parse_has_more(const char **line)
{
    do
        skip_blanks(line);
    while (accept(line, "\n"));
    return **line;
}
