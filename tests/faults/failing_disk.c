// Preloaded into a server: while the file named by FAILING_DISK holds a number, writes that would
// grow a file in FAILING_FOLDER fail with that errno.
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fails(int fd) {
    char link[64], path[4096] = {0};
    int number = 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, getenv("FAILING_FOLDER"))) return 0;
    FILE *order = fopen(getenv("FAILING_DISK"), "r");
    if (!order) return 0;
    if (fscanf(order, "%d", &number) != 1) number = 0;
    fclose(order);
    errno = number;
    return number;
}

ssize_t write(int fd, const void *bytes, size_t length) {
    return fails(fd) ? -1 : syscall(SYS_write, fd, bytes, length);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t at) {
    struct stat about;
    int grows = fstat(fd, &about) || at + (off64_t)length > about.st_size;
    return grows && fails(fd) ? -1 : syscall(SYS_pwrite64, fd, bytes, length, at);
}
