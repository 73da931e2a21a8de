//! The part of `bms_client::tr!` that looks inside a literal, which `macro_rules!` cannot.

use proc_macro::{Delimiter, Group, Literal, TokenStream, TokenTree};

/// `translated!((plain) (fill) "text")` is `plain("text")`, or, if the text has placeholders,
/// `fill("text", &[("{a}", format!("{a}")), ...])`.
#[proc_macro]
pub fn translated(input: TokenStream) -> TokenStream {
    let [plain, fill, text] = &input.into_iter().collect::<Vec<_>>()[..] else {
        return code(r#"compile_error!("expected two functions and a literal")"#);
    };
    let text = match text {
        TokenTree::Group(wrapped) => wrapped.stream().into_iter().next().unwrap_or_else(|| text.clone()),
        bare => bare.clone(),
    };
    let source = text.to_string().replace("\\u{", "").replace("{{", "");
    let mut values = TokenStream::new();
    for (inside, _) in source.split('{').skip(1).filter_map(|rest| rest.split_once('}')) {
        if !inside.starts_with(char::is_alphabetic) {
            return code(r#"compile_error!("name every argument, so that a translation can reorder them")"#);
        }
        let mut placeholder = Literal::string(&format!("{{{inside}}}"));
        // With the span of the caller's literal, `format!` captures the caller's variables.
        placeholder.set_span(text.span());
        let mut pair = TokenStream::from(TokenTree::from(placeholder.clone()));
        pair.extend([code(", ::std::format!"), group(Delimiter::Parenthesis, TokenTree::from(placeholder))]);
        values.extend([group(Delimiter::Parenthesis, pair), code(",")]);
    }
    let (mut function, mut arguments) = (plain, TokenStream::from(text));
    if !values.is_empty() {
        function = fill;
        arguments.extend([code(", &"), group(Delimiter::Bracket, values)]);
    }
    [function.clone().into(), group(Delimiter::Parenthesis, arguments)].into_iter().collect()
}

fn code(source: &str) -> TokenStream {
    source.parse().unwrap_or_default()
}

fn group(delimiter: Delimiter, inside: impl Into<TokenStream>) -> TokenStream {
    TokenTree::from(Group::new(delimiter, inside.into())).into()
}
