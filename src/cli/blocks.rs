//! `marola blocks`

use super::Runner;
use crate::blocks::BLOCKS;
use crate::graph::{Item, Nothing};
use serde_json::json;
use std::fmt::Write;

pub(super) fn run(runner: Runner) -> anyhow::Result<u8> {
    let (mut text, mut blocks) = (String::new(), Vec::new());
    for block in &BLOCKS {
        writeln!(
            text,
            "{}  ({} -> {})\n    {}",
            block.name, block.input, block.output, block.summary
        )?;
        let mut settings = Vec::new();
        for parameter in block.parameters {
            let default = parameter.default.map(|default| format!(" [default: {default}]"));
            writeln!(
                text,
                "      {:<15}{}{}",
                parameter.name,
                parameter.help,
                default.unwrap_or_default()
            )?;
            settings.push(json!({"name": parameter.name, "default": parameter.default, "help": parameter.help}));
        }
        let [input, output] =
            [block.input, block.output].map(|port| (port != Nothing::NAME).then_some(port));
        blocks.push(json!({"name": block.name, "summary": block.summary, "input": input, "output": output, "settings": settings}));
    }
    runner.list(&text, &json!({"blocks": blocks}))
}
