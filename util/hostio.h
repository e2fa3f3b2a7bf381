/* Whole reads and writes on the host's files and devices, past its cache where it allows that.
 * Calls return a negative errno on failure, and any thread may make them. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* openat(2), closed on exec, and not left waiting by a FIFO. O_DIRECT is dropped if the host
 * refuses it. What O_CREAT makes, only the owner can read. Returns the descriptor. */
int hostio_open(int directory, const char *name, int flags);

/* Returns the bytes read, which are fewer than `length` only at the end of the file. */
ssize_t hostio_read(int fd, void *bytes, size_t length, uint64_t offset);
/* The same from the device itself. Where `fd` is not direct, the cache is dropped first. */
ssize_t hostio_read_uncached(int fd, void *bytes, size_t length, uint64_t offset);
int hostio_write(int fd, const void *bytes, size_t length, uint64_t offset);

/* An open descriptor accepts writes to a file that has been deleted or cut short. This gives ENODEV
 * for such a file. */
int hostio_check_intact(int fd, uint64_t least_size);

/* Closes a descriptor variable, unless it is negative, when it goes out of scope. */
#define AUTO_CLOSE __attribute__((cleanup(hostio_close)))
void hostio_close(int *fd);
