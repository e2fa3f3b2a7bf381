/* The optimal tree and the one-path tree. Each node splits its points by the nearer of two
 * reference points; the one-path tree stores those near the divide on both sides. */
#pragma once

#include "index/search.h"

struct tree;

/* A budget of 1 or less gives the optimal tree. */
struct tree *tree_build(const struct index_space *space, const struct index_options *options,
                        struct index_cost *cost);
void tree_free(struct tree *tree);
/* The search must allow repeats if the tree has more entries than points. */
void tree_search(const struct tree *tree, struct search *search);
