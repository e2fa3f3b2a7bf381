#pragma once

#include "pool/epoch/transaction.h"

typedef int transaction_work(struct transaction *txn, void *context);
int transaction_run(struct pool *pool, struct transaction plan, transaction_work *work,
                    void *context);
