/* Errors. A function that can fail returns 0 or a negative errno. One whose failure a person will
 * read also fills a struct error, whose text names the thing, the cause and the next step. */
#pragma once

struct error {
	int code; /* a positive errno */
	char text[2048];
};

/* Returns -code. `error` may be NULL. */
int error_set(struct error *error, int code, const char *format, ...)
        __attribute__((format(printf, 3, 4)));

/* Returns the `result` of a call, and sets the error only if that is negative. In the format, %m
 * stands for its strerror(3). `error` may be NULL. */
int error_check(struct error *error, int result, const char *format, ...)
        __attribute__((format(printf, 3, 4)));

/* Puts "context: " before the text of an error that is on its way up. Returns -error->code. */
int error_wrap(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Keeps the first negative result in `*failure`, which starts as 0. Returns `result`. */
static inline int error_latch(int *failure, int result)
{
	if (result < 0 && !*failure)
		*failure = result;
	return result;
}

/* Returns from the calling function if `call` gives a negative result. */
#define TRY(call)                                                                                  \
	do {                                                                                       \
		const int try_result = (call);                                                     \
		if (try_result < 0)                                                                \
			return try_result;                                                         \
	} while (0)
