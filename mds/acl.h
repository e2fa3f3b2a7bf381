/* POSIX access control lists, in the form that Linux gives them as xattrs. The kernel enforces
 * them; this module keeps them in step with the mode. All but acl_is_valid take a valid one. */
#pragma once

#include "util/bytes.h"

#define ACL_ACCESS_XATTR "system.posix_acl_access"
#define ACL_DEFAULT_XATTR "system.posix_acl_default"

/* Has the three basic entries, in order, and a mask if it names users or groups. */
bool acl_is_valid(struct reader acl);
/* Says no more than a mode can. */
bool acl_is_basic(struct reader acl);
/* The nine permission bits that stand for it. */
uint32_t acl_mode(struct reader acl);
/* Appends the ACL as chmod(2) to `mode` leaves it. */
void acl_put_with_mode(struct writer *out, struct reader acl, uint32_t mode);
