//! Where a command's time goes, from Linux's account of its threads, which are named after the blocks.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Nanoseconds by block. Each thread's last millisecond may be missed.
pub fn times(command: &mut Command) -> BTreeMap<String, f64> {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let mut threads = BTreeMap::new();
    while child.try_wait().unwrap().is_none() {
        for task in
            std::fs::read_dir(format!("/proc/{}/task", child.id())).into_iter().flatten().flatten()
        {
            let read = |name| std::fs::read_to_string(task.path().join(name)).ok();
            let time =
                read("schedstat").and_then(|text| text.split(' ').next()?.parse::<f64>().ok());
            threads.extend(Some(task.file_name()).zip(read("comm").zip(time)));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let mut blocks = BTreeMap::new();
    for (name, time) in threads.into_values() {
        *blocks.entry(name.trim().to_owned()).or_default() += time;
    }
    blocks
}
