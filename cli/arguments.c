/* Options, operands and help. */
#include "cli.h"

#include "model/names.h"
#include "platform/files.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_OPTIONS = 32 };

static const cli_option HELP = {"help", 'h', NULL, "show this help"};

/* All of a command's options, ending with NULL. */
static void list_options(const cli_command *command, const cli_option **list) {
    for (const cli_option *option = command->options; option && option->name; option++)
        *list++ = option;
    for (const cli_option *option = command->shared_options; option && option->name; option++)
        *list++ = option;
    *list++ = &HELP;
    *list = NULL;
}

void cli_help(const cli_command *command) {
    printf("Usage: covsteer %s %s\n\n%s.\n%s\nOptions:\n", command->name, command->usage,
           command->summary, command->details ? command->details : "");
    const cli_option *options[MOST_OPTIONS];
    list_options(command, options);
    for (const cli_option **each = options; *each; each++) {
        const cli_option *option = *each;
        int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
        width += printf("--%s %s", option->name, option->value ? option->value : "");
        printf("%*s%s\n", width < 27 ? 28 - width : 2, "", option->help);
    }
    printf("\nExamples:\n%s", command->examples);
}

/* The option that `word` names. `value` gets what is attached, as in --tolerance=1e-6 or -oout. */
static const cli_option *find_option(const cli_command *command, const char *word,
                                     const char **value) {
    const cli_option *options[MOST_OPTIONS];
    const char *names[MOST_OPTIONS] = {0};
    list_options(command, options);
    size_t length = strcspn(word + 2, "=");
    for (int i = 0; options[i]; i++) {
        names[i] = options[i]->name;
        if (word[1] == '-' && strlen(names[i]) == length && !strncmp(names[i], word + 2, length)) {
            *value = word[2 + length] ? word + 3 + length : NULL;
            return options[i];
        }
        if (word[1] == options[i]->letter) {
            *value = word[2] ? word + 2 : NULL;
            return options[i];
        }
    }
    char name[64];
    (void)snprintf(name, sizeof name, "%.*s", (int)length + 2, word);
    const char *nearest = cs_nearest_name(names, name, NULL);
    if (nearest)
        cli_say(0, "unknown option %s; did you mean --%s?", name, nearest);
    else if (command->shared_options && cs_find_name(cs_problem_key_names, name + 2) >= 0)
        cli_say(0, "unknown option %s; did you mean --set %s=VALUE?", name, name + 2);
    else
        cli_say(0, "unknown option %s; see covsteer %s --help", name, command->name);
    return NULL;
}

static int parse(cli_arguments *arguments, int count, char **words) {
    const cli_command *command = arguments->command;
    int operands = 0;
    bool options_ended = false;
    for (int i = 0; i < count; i++) {
        const char *word = words[i], *value = NULL;
        if (options_ended || word[0] != '-' || !word[1]) {
            if (operands == command->operands)
                return cli_say(CLI_USAGE, "unexpected argument %s\nUsage: covsteer %s %s", word,
                               command->name, command->usage);
            arguments->operands[operands++] = word;
            continue;
        }
        if ((options_ended = strcmp(word, "--") == 0))
            continue;
        const cli_option *option = find_option(command, word, &value);
        if (!option)
            return CLI_USAGE;
        if (value && !option->value)
            return cli_say(CLI_USAGE, "--%s takes no value", option->name);
        if (!value && option->value && i + 1 == count)
            return cli_say(CLI_USAGE, "%s needs a value: %s", word, option->value);
        arguments->names[arguments->count] = option->name;
        arguments->values[arguments->count++] = value ? value : option->value ? words[++i] : "";
        if (option == &HELP)
            return CLI_OK;
    }
    if (operands < command->operands)
        return cli_say(CLI_USAGE, "an argument is missing\nUsage: covsteer %s %s", command->name,
                       command->usage);
    return CLI_OK;
}

static bool output_is_input(const cli_arguments *arguments) {
    const char *output = cli_value(arguments, "output");
    if (!output || !arguments->operands[0])
        return false;
    cs_file_facts to = cs_facts_of_path(output);
    return to.regular && cs_same_file(cs_facts_of_path(arguments->operands[0]), to);
}

int cli_run(const cli_command *command, int count, char **words) {
    const char **room = (const char **)calloc(2 * (size_t)count + 1, sizeof *room);
    if (!room)
        return cli_say(CLI_SYSTEM, "out of memory");
    cli_arguments arguments = {.command = command, .names = room, .values = room + count};
    int exit_code = parse(&arguments, count, words);
    if (exit_code == CLI_OK && cli_value(&arguments, HELP.name))
        cli_help(command);
    else if (exit_code == CLI_OK && output_is_input(&arguments))
        exit_code =
            cli_say(CLI_USAGE, "the output would replace the input, %s", arguments.operands[0]);
    else if (exit_code == CLI_OK)
        exit_code = command->run(&arguments);
    free((void *)room);
    return exit_code;
}

const char *cli_value(const cli_arguments *arguments, const char *name) {
    for (int i = arguments->count; i-- > 0;)
        if (strcmp(arguments->names[i], name) == 0)
            return arguments->values[i];
    return NULL;
}

bool cli_integer(const cli_arguments *arguments, const char *name, long long least, long long most,
                 long long *value) {
    const char *text = cli_value(arguments, name);
    if (!text)
        return true;
    char *end;
    errno = 0;
    long long x = strtoll(text, &end, 10);
    bool whole = !errno;
    if (*end) { /* 1e6 is a whole number too */
        double number = strtod(text, &end);
        whole = number == floor(number) && fabs(number) < 0x1p63;
        x = whole ? (long long)number : 0;
    }
    if (end == text || *end || !whole || x < least || x > most)
        return cli_say(false, "--%s must be a whole number from %lld to %lld, but is \"%s\"", name,
                       least, most, text);
    *value = x;
    return true;
}

bool cli_number(const cli_arguments *arguments, const char *name, double least, double most,
                double *value) {
    const char *text = cli_value(arguments, name);
    if (!text)
        return true;
    char *end;
    double x = strtod(text, &end);
    if (end == text || *end || !(x >= least && x <= most))
        return cli_say(false, "--%s must be a number from %g to %g, but is \"%s\"", name, least,
                       most, text);
    *value = x;
    return true;
}

bool cli_choice(const cli_arguments *arguments, const char *name, const char *const *names,
                int *value) {
    const char *text = cli_value(arguments, name);
    if (!text)
        return true;
    int index = cs_find_name(names, text);
    if (index < 0) {
        char known[256];
        cs_list_names(names, known, sizeof known);
        return cli_say(false, "--%s must be %s, but is \"%s\"", name, known, text);
    }
    *value = index;
    return true;
}
