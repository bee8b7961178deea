//! Walking the TOML document so that every mistake is reported, each with its line.

use std::cell::RefCell;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{ConfigError, Remark};
use crate::body::text::decode;

/// Turns a value into a setting, or says what was expected.
pub trait Reads<T>: Fn(&DeValue<'_>) -> Result<T, String> {}
impl<T, F: Fn(&DeValue<'_>) -> Result<T, String>> Reads<T> for F {}

/// What `read` makes of the keys in `toml`, and the notices. It has no result only if it has reported a mistake.
pub fn read_document<T>(
    toml: &[u8],
    file: &Path,
    read: impl FnOnce(Section<'_>) -> Option<T>,
) -> Result<(T, Vec<Remark>), ConfigError> {
    let (text, had_errors) = decode(toml, declared_encoding(toml));
    let text = tidied(&text);
    let report = Report::new(file, &text);
    let fail = |offset, cause: &str| ConfigError(vec![report.remark(offset, cause.to_owned())]);
    if had_errors {
        let cause =
            "not UTF-8: save the file in that encoding, or name its own in a first line such as `# coding: latin1`";
        return Err(fail(text.find(char::REPLACEMENT_CHARACTER), cause));
    }
    let document = DeTable::parse(&text);
    let document = document.map_err(|error| fail(error.span().map(|span| span.start), error.message()))?;
    let result = read(Section::root(&report, document.get_ref()));
    let notices = report.finish()?;
    Ok((result.ok_or(ConfigError(Vec::new()))?, notices))
}

/// With CR alone as a line break, and the no-break spaces that pasting from a page leaves before a line's first string.
fn tidied(text: &str) -> String {
    let tidy = |line: &str| {
        let (start, rest) = line.split_at(line.find(['"', '\'']).unwrap_or(line.len()));
        start.replace('\u{a0}', " ") + rest + "\n"
    };
    text.lines().flat_map(|line| line.split('\r')).map(tidy).collect()
}

/// TOML has no declaration, so this takes the comment that editors know.
fn declared_encoding(toml: &[u8]) -> Option<&[u8]> {
    let comment = toml.strip_prefix(b"#")?.split(|&byte| byte == b'\n').next()?;
    let mut words =
        comment.split(|byte| byte.is_ascii_whitespace() || b":=;".contains(byte)).filter(|word| !word.is_empty());
    words.find(|word| word.ends_with(b"coding")).and_then(|_| words.next())
}

struct Report<'a> {
    file: &'a Path,
    line_ends: Vec<usize>,
    mistakes: RefCell<Vec<Remark>>,
    notices: RefCell<Vec<Remark>>,
}

impl<'a> Report<'a> {
    fn new(file: &'a Path, text: &str) -> Self {
        let line_ends = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
        Report { file, line_ends, mistakes: RefCell::default(), notices: RefCell::default() }
    }

    fn remark(&self, offset: Option<usize>, text: String) -> Remark {
        Remark::new(self.file, offset.map(|offset| 1 + self.line_ends.partition_point(|&end| end < offset)), text)
    }

    /// The notices, unless there were mistakes.
    fn finish(self) -> Result<Vec<Remark>, ConfigError> {
        let (mut mistakes, mut notices) = (self.mistakes.into_inner(), self.notices.into_inner());
        mistakes.sort_by_key(Remark::line);
        notices.sort_by_key(Remark::line);
        if mistakes.is_empty() { Ok(notices) } else { Err(ConfigError(mistakes)) }
    }
}

/// One table of the document, which may be absent. When dropped, it reports the keys that nobody asked for.
pub struct Section<'a> {
    report: &'a Report<'a>,
    table: Option<&'a DeTable<'a>>,
    /// With its trailing dot.
    path: String,
    offset: Option<usize>,
    known: Vec<&'static str>,
}

impl<'a> Section<'a> {
    fn root(report: &'a Report<'a>, table: &'a DeTable<'a>) -> Self {
        Section { report, table: Some(table), path: String::new(), offset: None, known: Vec::new() }
    }

    pub fn get<T>(&mut self, key: &'static str, read: impl Reads<T>) -> Option<T> {
        let value = self.take(key)?;
        self.read(key, value, &read)
    }

    pub fn require<T>(&mut self, key: &'static str, read: impl Reads<T>) -> Option<T> {
        if !self.has(key) {
            self.mistake(key, "this key is required");
        }
        self.get(key, read)
    }

    /// A list, or a single value as a list of one.
    pub fn list<T>(&mut self, key: &'static str, read: impl Reads<T>) -> Option<Vec<T>> {
        let value = self.take(key)?;
        Some(items(value).iter().filter_map(|item| self.read(key, item, &read)).collect())
    }

    pub fn nonempty_list<T>(&mut self, key: &'static str, read: impl Reads<T>) -> Option<Vec<T>> {
        if self.find(key).is_some_and(|value| items(value).is_empty()) {
            self.mistake(key, "the list is empty");
        }
        self.list(key, read)
    }

    pub fn is_present(&self) -> bool {
        self.table.is_some()
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    pub fn is_table(&self, key: &str) -> bool {
        self.find(key).is_some_and(|value| value.get_ref().is_table())
    }

    pub fn section(&mut self, key: &'static str) -> Section<'a> {
        let value = self.take(key);
        self.child(key, value)
    }

    /// The tables of `[[key]]`.
    pub fn sections(&mut self, key: &'static str) -> impl Iterator<Item = Section<'a>> {
        self.take(key).map_or(&[][..], items).iter().map(move |item| self.child(key, Some(item)))
    }

    /// Reports a mistake at `key`, or at this table if the key is absent.
    pub fn mistake(&self, key: &str, cause: &str) {
        self.report.mistakes.borrow_mut().push(self.remark(key, cause));
    }

    /// Tells the operator something that does not stop the server.
    pub fn notice(&self, key: &str, text: &str) {
        self.report.notices.borrow_mut().push(self.remark(key, text));
    }

    fn remark(&self, key: &str, text: &str) -> Remark {
        let offset = self.find(key).map(|value| value.span().start).or(self.offset);
        self.report.remark(offset, format!("{}{key}: {text}", self.path))
    }

    fn mistake_at(&self, offset: usize, key: &str, cause: &str) {
        let remark = self.report.remark(Some(offset), format!("{}{key}: {cause}", self.path));
        self.report.mistakes.borrow_mut().push(remark);
    }

    fn find(&self, key: &str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.table?.get(key)
    }

    fn take(&mut self, key: &'static str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.known.push(key);
        self.find(key)
    }

    fn read<T>(&self, key: &str, value: &Spanned<DeValue<'_>>, read: &impl Reads<T>) -> Option<T> {
        read(value.get_ref()).map_err(|cause| self.mistake_at(value.span().start, key, &cause)).ok()
    }

    fn child(&self, key: &str, value: Option<&'a Spanned<DeValue<'a>>>) -> Section<'a> {
        let (table, offset) =
            (value.and_then(|value| value.get_ref().as_table()), value.map(|value| value.span().start));
        if let (None, Some(offset)) = (table, offset) {
            self.mistake_at(offset, key, "expected a table");
        }
        Section { report: self.report, table, path: format!("{}{key}.", self.path), offset, known: Vec::new() }
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        for key in self.table.into_iter().flat_map(DeTable::keys) {
            let name: &str = key.get_ref();
            if self.known.contains(&name) {
                continue;
            }
            let distances =
                self.known.iter().map(|known| (strsim::damerau_levenshtein(&name.to_lowercase(), known), known));
            let cause = match distances.min().filter(|(distance, _)| *distance <= 2) {
                Some((_, nearest)) => format!("unknown key; did you mean `{nearest}`?"),
                None => format!("unknown key; the keys here are {}", self.known.join(", ")),
            };
            self.mistake_at(key.span().start, &name.escape_debug().to_string(), &cause);
        }
    }
}

fn items<'a>(value: &'a Spanned<DeValue<'a>>) -> &'a [Spanned<DeValue<'a>>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| array)
}
