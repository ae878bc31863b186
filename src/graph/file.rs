//! Flowgraphs as TOML files.

use super::flowgraph::{BlockEntry, Chain};
use super::{BlockType, Flowgraph, Value, suggest};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::fmt::Write;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

const VERSION: i64 = 1;
const TOP_KEYS: [&str; 3] = ["version", "connections", "blocks"];

/// The text being read, for pointing into it.
struct Document<'a> {
    text: &'a str,
    path: &'a Path,
}

impl Document<'_> {
    fn place(&self, offset: usize) -> String {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        format!("{} line {line}", self.path.display())
    }

    fn origin<T>(&self, item: &Spanned<T>) -> String {
        self.place(item.span().start)
    }

    fn chains(&self, value: &Spanned<DeValue>) -> Result<Vec<Chain>> {
        let wrong =
            |at| format!("{}: write connections as a list like [\"a -> b -> c\"]", self.origin(at));
        let chain = |entry| {
            let text =
                Spanned::<DeValue>::get_ref(entry).as_str().filter(|text| text.contains("->"));
            let names =
                text.with_context(|| wrong(entry))?.split("->").map(|name| name.trim().to_owned());
            Ok(Chain { names: names.collect(), origin: self.origin(entry) })
        };
        value.get_ref().as_array().with_context(|| wrong(value))?.iter().map(chain).collect()
    }

    fn blocks(&self, value: &Spanned<DeValue>) -> Result<Vec<BlockEntry>> {
        let wrong = |origin| format!("{origin}: write each block as [blocks.NAME], with a type");
        let mut blocks = Vec::new();
        for (name, table) in
            value.get_ref().as_table().with_context(|| wrong(self.origin(value)))?
        {
            let origin = self.origin(name);
            let table = table.get_ref().as_table().with_context(|| wrong(origin.clone()))?;
            let type_name = table.get("type").and_then(|value| value.get_ref().as_str());
            let type_name = type_name.with_context(|| wrong(origin.clone()))?.to_owned();
            let mut settings = Vec::new();
            for (key, value) in table.iter().filter(|(key, _)| key.get_ref() != "type") {
                let origin = format!("{}: {key}", self.origin(key));
                let text = as_text(value.get_ref())
                    .with_context(|| format!("{origin}: write a number or a string"))?;
                let base = self.path.parent().unwrap_or(Path::new("")).to_owned();
                settings.push((key.to_string(), Value { text: text.into(), origin, base }));
            }
            blocks.push(BlockEntry { name: name.to_string(), type_name, origin, settings });
        }
        Ok(blocks)
    }
}

/// A value as it would be written after a flag.
fn as_text(value: &DeValue) -> Option<String> {
    match value {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => {
            i128::from_str_radix(number.as_str(), number.radix()).ok().map(|n| n.to_string())
        }
        DeValue::Float(number) => Some(number.as_str().to_owned()),
        DeValue::Boolean(truth) => Some(truth.to_string()),
        DeValue::Array(list) => Some(
            list.iter().map(|item| as_text(item.get_ref())).collect::<Option<Vec<_>>>()?.join(","),
        ),
        DeValue::Datetime(_) | DeValue::Table(_) => None,
    }
}

impl Flowgraph {
    /// `path` is named in messages, and its folder is where relative paths start.
    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self> {
        let document = Document { text, path };
        let top = DeTable::parse(text).map_err(|error| {
            anyhow!(
                "{}: {}",
                document.place(error.span().map_or(0, |span| span.start)),
                error.message()
            )
        })?;
        let top = top.get_ref();
        let version = top.get("version");
        let version = version.with_context(|| {
            format!("{} is not a flowgraph: it lacks the line version = {VERSION}", path.display())
        })?;
        let number = as_text(version.get_ref()).unwrap_or_default();
        ensure!(
            number == VERSION.to_string(),
            "{}: this is flowgraph format {number}, and this marola reads {VERSION}",
            document.origin(version)
        );
        let mut flowgraph = Self::default();
        for (key, value) in top {
            match key.get_ref().as_ref() {
                "version" => {}
                "connections" => flowgraph.chains = document.chains(value)?,
                "blocks" => flowgraph.blocks = document.blocks(value)?,
                other => bail!(
                    "{}: unknown key {other:?}; {}",
                    document.origin(key),
                    suggest(other, TOP_KEYS.into_iter())
                ),
            }
        }
        ensure!(!flowgraph.blocks.is_empty(), "{} has no blocks", path.display());
        Ok(flowgraph)
    }

    /// Paths are made absolute, so that the text means the same wherever it is saved.
    pub(crate) fn to_toml(&self, types: &[BlockType]) -> Result<String> {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let mut text = format!("version = {VERSION}\nconnections = [\n");
        for chain in &self.chains {
            writeln!(text, "    {},", quoted(&chain.names.join(" -> ")))?;
        }
        text += "]\n";
        for block in &self.blocks {
            writeln!(text, "\n[blocks.{}]\ntype = {}", block.name, quoted(&block.type_name))?;
            let declared = block.block_type(types)?.parameters;
            for (key, value) in &block.settings {
                let is_path =
                    declared.iter().any(|parameter| parameter.name == key && parameter.is_path);
                let plain = match is_path && value.is_file_name() {
                    true => std::path::absolute(value.path())
                        .with_context(|| value.origin.clone())?
                        .into_os_string(),
                    false => value.text.clone(),
                };
                let plain = plain
                    .to_str()
                    .with_context(|| format!("{}: a flowgraph holds only Unicode", value.origin))?;
                let is_number =
                    matches!(plain.parse(), Ok(toml::Value::Integer(_) | toml::Value::Float(_)));
                writeln!(
                    text,
                    "{key} = {}",
                    if is_number { plain.to_owned() } else { quoted(plain) }
                )?;
            }
        }
        Ok(text)
    }
}
