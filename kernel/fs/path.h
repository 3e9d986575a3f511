// Following a path to the node it names. The caller holds tree_lock.
#pragma once

#include "fs/node.h"

struct path {
    struct node *base; // where a relative path starts
    struct identity who;
    char text[PATH_MAX]; // rewritten as links are followed
};

// Where a path leads. It holds references until place_release.
struct place {
    struct node *directory;  // the one that has, or would have, the last name
    struct node *node;       // NULL if the last name is not there
    bool wants_directory;    // the path ended in a slash
    char name[NAME_MAX + 1]; // "." for the root
};

// A link at the very end is followed only if `follow`. On failure there is nothing to release.
int path_resolve(struct path *path, bool follow, struct place *place);

void place_release(struct place *place);

// Writes a path from the root to `node`. Returns its length, -ENOENT or -ERANGE.
long path_of(const struct node *node, char *text, size_t size);
