#pragma once

#include <abi/file.h>

#define DT_CHR 2
#define DT_DIR 4
#define DT_REG 8
#define DT_LNK 10

typedef struct directory_stream DIR;

DIR *opendir(const char *path);
struct dirent *readdir(DIR *stream);
int closedir(DIR *stream);
