/* The pool's background tasks, and pool_step, which runs them. */
#pragma once

/* A scheduler with all of them. */
struct scheduler *step_new_scheduler(void);
