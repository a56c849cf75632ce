// Preloaded into a server; failing_disk.rs gives the orders.
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_in_folder(int fd) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, getenv("DISK_FOLDER"));
}

static int fails(int fd) {
    int number = 0;
    FILE *order = is_in_folder(fd) ? fopen(getenv("DISK_ERRNO"), "r") : NULL;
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

static int sync_and_note(long call, int fd) {
    struct stat about;
    if (fstat(fd, &about) || syscall(call, fd)) return -1;
    FILE *notes = is_in_folder(fd) ? fopen(getenv("DISK_SYNCED"), "a") : NULL;
    if (!notes) return 0;
    fprintf(notes, "%llu %lld\n", (unsigned long long)about.st_ino, (long long)about.st_size);
    return fclose(notes);
}

int fsync(int fd) { return sync_and_note(SYS_fsync, fd); }

int fdatasync(int fd) { return sync_and_note(SYS_fdatasync, fd); }
