/* The limits and small values of the pool's interface that are also part of what it stores. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define POOL_BLOCK_BYTES UINT32_C(4096)
#define POOL_OBJECT_BLOCKS UINT32_C(1024)
#define POOL_MAX_BLOCKS (UINT64_C(1) << 48)
#define POOL_MAX_PAYLOAD_BYTES UINT32_C(16384)
#define POOL_MAX_SPILLS UINT32_C(65536)
#define POOL_MAX_COPIES UINT32_C(8)
#define POOL_MAX_OSDS UINT32_C(1024)
#define POOL_MAX_NAME_BYTES UINT32_C(255)
/* No batch has more files than this. */
#define POOL_MAX_BATCH_FILES UINT32_C(65536)

enum pool_layout {
	POOL_LAYOUT_WHOLE,
	POOL_LAYOUT_STRIPE,
};

struct pool_policy {
	uint8_t copies; /* 0: the pool's default */
	enum pool_layout layout;
};

struct pool_range {
	uint64_t first; /* blocks */
	uint64_t end;
};

struct pool_errors {
	uint64_t read;
	uint64_t write;
	uint64_t checksum;
};

/* What an OSD's weight is made from; 0 where nothing is measured yet. */
struct pool_measures {
	double disk_ops_per_s;
	double memory_bytes;
	double network_bytes_per_s;
	double cpu_cores;
};

enum pool_job_kind {
	POOL_JOB_HEAL,
	POOL_JOB_DRAIN, /* for remove and replace */
	POOL_JOB_REBALANCE,
	POOL_JOB_SCRUB,
	POOL_JOB_KINDS,
};
