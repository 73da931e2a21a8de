//! Numbers as logs write them: with either decimal mark, with thousands grouped, or with a unit after them.

/// What is written after a number, and the factor and offset that bring it to volts, amps, seconds and Celsius.
const SUFFIXES: [(&[&str], f64, f64); 3] = [
    (&["v", "a", "ah", "%", "s", "c", "°c", "ºc", "℃", "°"], 1.0, 0.0),
    (&["mv", "ma", "mah", "ms"], 0.001, 0.0),
    (&["f", "°f", "ºf", "℉"], 5.0 / 9.0, -160.0 / 9.0),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decimal {
    Point,
    Comma,
    /// The first rows hold whole numbers only, and nothing suggests thousands.
    Either,
}

impl Decimal {
    /// The mark that most of these fields prove. `3,329` proves nothing: it is a whole number if its header speaks of
    /// millivolts or milliamps, which is what comes with each field.
    pub(super) fn of<'a>(fields: impl Iterator<Item = (&'a str, bool)>) -> Self {
        let (mut proven, mut suggested, mut has_milli_units) = ([0; 2], [0; 2], false);
        for (field, is_milli) in fields {
            has_milli_units |= is_milli;
            let field = split_suffix(trimmed(field)).0.trim_start_matches(['-', '−', '+', '(']);
            let Some(last) = field.rfind(['.', ',']) else { continue };
            let mark = char::from(field.as_bytes()[last]);
            if field.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
                && field.matches(mark).count() == 1
            {
                if is_grouped(field, mark) {
                    suggested[usize::from((mark == ',') != is_milli)] += 1;
                } else {
                    proven[usize::from(mark == ',')] += 1;
                }
            }
        }
        match if proven == [0, 0] { suggested } else { proven } {
            [0, 0] if !has_milli_units => Self::Either,
            [points, commas] if commas > points => Self::Comma,
            _ => Self::Point,
        }
    }

    /// With a unit after it, the number is brought to that unit's base.
    pub(super) fn parse(self, field: &str) -> Option<f64> {
        let plain = if self == Self::Comma { None } else { field.parse().ok() };
        plain.or_else(|| self.parse_dressed(trimmed(field))).filter(|number: &f64| number.is_finite())
    }

    fn parse_dressed(self, field: &str) -> Option<f64> {
        // Spreadsheets can show a negative number as (20.5) or 20.5-.
        let bracketed = field.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        if let Some(size) = bracketed.or(field.strip_suffix('-')) {
            let is_plain =
                size.starts_with(|first: char| first.is_ascii_digit()) && split_suffix(size).1.is_empty();
            return if is_plain { Some(-self.parse_dressed(size)?) } else { None };
        }
        let (digits, suffix) = split_suffix(field);
        if digits.is_empty() {
            let is = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(field));
            return is(["true", "on", "yes", "开", "开启"])
                .then_some(1.0)
                .or(is(["false", "off", "no", "关", "关闭"]).then_some(0.0));
        }
        let (factor, offset) = if suffix.is_empty() { (1.0, 0.0) } else { conversion(suffix)? };
        let (decimal, grouping) = if self == Self::Comma { (',', '.') } else { ('.', ',') };
        let whole = digits.split(decimal).next()?.trim_start_matches(['-', '−', '+']);
        let has_groups = is_grouped(whole, grouping) && (self != Self::Either || digits.contains(decimal));
        let mut plain = heapless::String::<40>::new();
        for character in digits.chars() {
            match character {
                ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’' => {}
                _ if character == grouping && has_groups => {}
                '.' | ',' => plain.push('.').ok()?,
                '−' => plain.push('-').ok()?,
                _ => plain.push(character).ok()?,
            }
        }
        Some(plain.parse::<f64>().ok()? * factor + offset)
    }
}

/// Without spaces, and without what keeps a spreadsheet from taking it for a number.
pub(super) fn trimmed(field: &str) -> &str {
    field.trim().trim_start_matches(['=', '\'']).trim_matches('"').trim()
}

pub(super) fn has_unit(field: &str) -> bool {
    matches!(split_suffix(trimmed(field)), (digits, suffix) if !digits.is_empty() && conversion(suffix).is_some())
}

fn conversion(suffix: &str) -> Option<(f64, f64)> {
    let is_it = |name: &&str| name.eq_ignore_ascii_case(suffix);
    SUFFIXES.iter().find(|(names, ..)| names.iter().any(is_it)).map(|&(_, factor, offset)| (factor, offset))
}

fn split_suffix(field: &str) -> (&str, &str) {
    let digits = field.trim_end_matches(|character: char| !character.is_ascii_digit());
    (digits, field[digits.len()..].trim())
}

/// `1,234` and `12,345,678`, but not `0,234` or `1234,567`.
fn is_grouped(digits: &str, mark: char) -> bool {
    digits.split_once(mark).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && !first.contains(['.', ','])
            && rest.split(mark).all(|group| group.len() == 3)
    })
}
