#include "util/mutex.h"

_Thread_local char lock_thread_mark;
