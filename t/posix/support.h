/* What the programs in this folder share: failing loudly, changing identity, and making ACLs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define EXPECT(condition) support_expect((condition), #condition, __FILE__, __LINE__)
/* Gives the call's result. */
#define SUCCEEDS(call) support_succeeds((call), #call, __FILE__, __LINE__)
#define FAILS(code, call) support_fails((code), (call), #call, __FILE__, __LINE__)

/* These end the process with status 1 if they are not satisfied. */
void support_expect(bool satisfied, const char *text, const char *file, int line);
int support_succeeds(int64_t result, const char *text, const char *file, int line);
void support_fails(int code, int64_t result, const char *text, const char *file, int line);

/* Each user's own group has the same number. Alice and Bob are also in the team. */
enum identity {
	ROOT = 0,
	ALICE = 60001,
	BOB = 60002,
	CAROL = 60003,
	TEAM = 60010,
};

/* Needs a real or saved user id of 0. */
void become(enum identity user);

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"
#define NO_ENTRY (-1)

/* Permissions are from 0 to 7. */
struct acl_wish {
	mode_t mode; /* the three basic entries */
	uid_t user;
	int user_permissions; /* or NO_ENTRY */
	int mask;             /* or NO_ENTRY */
};

struct acl_bytes {
	uint8_t bytes[64];
	size_t length;
};

struct acl_bytes make_acl(struct acl_wish wish);

/* A value for security.capability that grants one harmless capability. */
extern const uint8_t file_capability[20];
