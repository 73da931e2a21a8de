//! Markup that text can only enter escaped.

use std::fmt;

#[derive(Default)]
pub(super) struct Html(String);

impl Html {
    /// Plotters escapes the text that it draws.
    pub(super) fn of_chart(svg: String) -> Self {
        Self(svg)
    }
}

impl fmt::Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<&str> for Html {
    fn from(text: &str) -> Self {
        let mut escaped = String::with_capacity(text.len());
        for character in text.chars() {
            match character {
                '&' => escaped.push_str("&amp;"),
                '<' => escaped.push_str("&lt;"),
                '>' => escaped.push_str("&gt;"),
                '"' => escaped.push_str("&quot;"),
                '\r' => {}
                '\n' | '\t' => escaped.push(character),
                _ if character.is_control() => escaped.push(char::REPLACEMENT_CHARACTER),
                _ => escaped.push(character),
            }
        }
        Self(escaped)
    }
}

impl From<&String> for Html {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<String> for Html {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

impl<const N: usize> From<[Self; N]> for Html {
    fn from(parts: [Self; N]) -> Self {
        Self::from_iter(parts)
    }
}

/// `opening` is the element's name with any attributes. It is a literal, so no data gets into it.
pub(super) fn tag(opening: &'static str, content: impl Into<Html>) -> Html {
    let name = opening.split(' ').next().unwrap_or(opening);
    let end = if matches!(name, "td" | "th" | "span" | "strong") { "" } else { "\n" };
    Html(format!("<{opening}>{}</{name}>{end}", content.into()))
}

pub(super) fn section(heading: &str, content: impl Into<Html>) -> Html {
    tag("section", [tag("h2", heading), content.into()])
}

pub(super) fn aside(text: impl Into<Html>) -> Html {
    tag("p class=aside", text)
}

/// Its heading is repeated on every page.
pub(super) fn table(opening: &'static str, headings: &[&str], rows: impl IntoIterator<Item = Html>) -> Html {
    let headings: Html = headings.iter().map(|heading| tag("th", *heading)).collect();
    tag(opening, [tag("thead", tag("tr", headings)), tag("tbody", Html::from_iter(rows))])
}

pub(super) fn row<T: Into<Html>>(cells: impl IntoIterator<Item = T>) -> Html {
    tag("tr", cells.into_iter().map(|cell| tag("td", cell)).collect::<Html>())
}

/// A label with its value.
pub(super) fn pair(label: &str, value: impl Into<Html>) -> Html {
    tag("div class=pair", [tag("span", label), tag("span", value)])
}
