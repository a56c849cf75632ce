//! How RocksDB is set up.

use rocksdb::{BlockBasedOptions, DBCompressionType, LogLevel, Options};

/// RocksDB's own file format, pinned so that a system and a bundled build open each other's stores.
const TABLE_FORMAT: i32 = 5;
/// RocksDB reserves this much disk for its log.
const LOG_BYTES: u64 = 2 << 20;

pub fn options() -> Options {
    let mut tables = BlockBasedOptions::default();
    tables.set_format_version(TABLE_FORMAT);
    tables.set_bloom_filter(10.0, false);
    let mut options = Options::default();
    options.create_if_missing(true);
    options.set_block_based_table_factory(&tables);
    // Chunks come compressed, and the bundled build has no codec.
    options.set_compression_type(DBCompressionType::None);
    options.set_max_total_wal_size(LOG_BYTES);
    options.set_write_buffer_size(8 * LOG_BYTES as usize);
    options.set_manifest_preallocation_size(64 << 10);
    // RocksDB 7.8 aborts the process when it adds to its file `LOG` after a write to it has failed.
    options.set_log_level(LogLevel::Header);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    options
}
