/* The files of a directory OSD: their names, and the host's space for them.
 *
 *   label-front, label-back    the label areas
 *   seg-00001/00001abc         a segment, in hexadecimal, 4,096 to a subdirectory
 *   spare-0, spare-1, ...      zeros that hold space, and become segments, the highest first
 *
 * `root` is a descriptor of the directory. Calls return 0 or a negative errno, and flush nothing.
 */
#pragma once

#include "backend/media/medium.h"

struct dirfiles_name {
	char text[24];
};

struct dirfiles_name dirfiles_area(uint32_t area);
/* The subdirectory that holds a segment has a number and a name. */
uint32_t dirfiles_group_of(uint32_t segment);
struct dirfiles_name dirfiles_group(uint32_t group);

bool dirfiles_exists(int root, uint32_t area);
/* Creates the area's file if need be, with the host's space for all of it. After a failure, a file
 * that was not there before is not there. */
int dirfiles_allocate(int root, uint32_t area, uint32_t bytes);

uint32_t dirfiles_count_spares(int root, uint32_t bytes);
int dirfiles_make_spare(int root, uint32_t index, uint32_t bytes);
/* Turns a spare into the segment. ENOENT if it is not there. */
int dirfiles_use_spare(int root, uint32_t index, uint32_t segment);

int dirfiles_segment_limit(int root, uint32_t *limit);
/* Removes the segments, their subdirectories and the spares, and nothing else. */
int dirfiles_clear(int root);
