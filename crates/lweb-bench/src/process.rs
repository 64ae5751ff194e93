//! What Linux knows of a process. Elsewhere each is `None`.

use std::fs;
use std::time::Duration;

/// The time for which its threads have run.
pub fn cpu_time(id: u32) -> Option<Duration> {
    let ran = |thread: fs::DirEntry| {
        let stats = fs::read_to_string(thread.path().join("schedstat")).ok()?;
        stats.split(' ').next()?.parse::<u64>().ok()
    };
    Some(Duration::from_nanos(
        fs::read_dir(format!("/proc/{id}/task")).ok()?.flatten().filter_map(ran).sum(),
    ))
}

/// Has [`peak_memory`] start again from what is resident now.
pub fn forget_peak(id: u32) {
    let _ = fs::write(format!("/proc/{id}/clear_refs"), "5");
}

/// In megabytes.
pub fn peak_memory(id: u32) -> Option<f64> {
    let kibibytes = field(&format!("/proc/{id}/status"), "VmHWM")?;
    Some(kibibytes.trim_end_matches(" kB").parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// The value in a file of `name: value` lines.
pub fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let (_, value) = text.lines().find(|line| line.starts_with(name))?.split_once(':')?;
    Some(value.trim().to_owned())
}
