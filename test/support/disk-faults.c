// Loaded into a gateway with LD_PRELOAD. While the file $DISK_STALLED exists, no sync returns.
// While $DISK_FULL exists, no write to a file of the store succeeds.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int is_on(const char *name) { return access(getenv(name), F_OK) == 0; }

static int is_store(int file) {
  char link[32], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  return readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/xorelay.db");
}

static int sync_slowly(const char *name, int file) {
  while (is_on("DISK_STALLED")) usleep(10000);
  return ((int (*)(int))dlsym(RTLD_NEXT, name))(file);
}

int fsync(int file) { return sync_slowly("fsync", file); }
int fdatasync(int file) { return sync_slowly("fdatasync", file); }

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
  if (is_on("DISK_FULL") && is_store(file)) return errno = ENOSPC, -1;
  return ((ssize_t (*)(int, const void *, size_t, off64_t))dlsym(RTLD_NEXT, "pwrite64"))(file, bytes, count, offset);
}
