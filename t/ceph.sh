# shellcheck shell=bash
# A real Ceph cluster for a test, with authentication, and a pool "tank" that keeps two copies. Its
# OSDs store their objects in memory. Call it in a network namespace of its own.

ceph_osds=()

start_ceph_daemon() {
	"ceph-$1" -f -i "$2" >>"$T/ceph/daemons.log" 2>&1 &
	own $!
	disown
}

# add_ceph_key NAME CAPABILITY...
add_ceph_key() {
	ceph-authtool "$T/ceph/keyring" --gen-key --name "$@"
}

start_ceph_osd() {
	local uuid
	uuid=$(</proc/sys/kernel/random/uuid)
	ceph osd create "$uuid" "$1" >/dev/null
	mkdir "$T/ceph/osd.$1"
	ceph-osd -i "$1" --mkfs --osd-uuid "$uuid" >>"$T/ceph/daemons.log" 2>&1
	start_ceph_daemon osd "$1"
	ceph_osds[$1]=$!
}

kill_ceph_osd() {
	kill -KILL "${ceph_osds[$1]}"
}

start_ceph() {
	local osd
	mkdir "$T/ceph"
	export CEPH_CONF=$T/ceph/ceph.conf
	unset CEPH_ARGS
	cat >"$CEPH_CONF" <<-END
		[global]
		fsid = $(</proc/sys/kernel/random/uuid)
		mon_host = [v2:127.0.0.1:3300]
		public_addr = 127.0.0.1
		keyring = $T/ceph/keyring
		run_dir = $T/ceph
		crash_dir = $T/ceph
		log_to_file = false
		mon_cluster_log_to_file = false
		mon_data = $T/ceph/\$name
		mgr_data = $T/ceph
		osd_data = $T/ceph/\$name
		mon_data_avail_crit = 0
		mgr_initial_modules =
		mgr_module_path = $T/ceph/no-modules
		mgr_stats_period = 1
		mon_osd_down_out_interval = 5
		paxos_propose_interval = 0.1
		osd_objectstore = memstore
		memstore_device_bytes = 2147483648
		osd_crush_chooseleaf_type = 0
		osd_pool_default_size = 2
		osd_pool_default_pg_autoscale_mode = off
	END
	mkdir "$T/ceph/no-modules"
	ceph-authtool --create-keyring "$T/ceph/keyring" >/dev/null
	add_ceph_key mon. --cap mon 'allow *'
	add_ceph_key client.admin --cap mon 'allow *' --cap osd 'allow *' --cap mgr 'allow *'
	add_ceph_key client.osdfs --cap mon 'profile rbd' --cap osd 'allow rwx pool=tank'
	add_ceph_key mgr.a --cap mon 'allow profile mgr' --cap osd 'allow *'
	for osd in 0 1 2; do
		add_ceph_key "osd.$osd" --cap mon 'allow profile osd' --cap mgr 'allow profile osd' \
			--cap osd 'allow *'
	done
	ceph-mon --mkfs -i a --keyring "$T/ceph/keyring" >>"$T/ceph/daemons.log" 2>&1
	start_ceph_daemon mon a
	for osd in 0 1 2; do
		start_ceph_osd "$osd"
	done
	ceph osd pool create tank 8
	rados --pool tank put ready "$CEPH_CONF"
	rados --pool tank rm ready
}
