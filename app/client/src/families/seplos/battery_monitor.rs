//! The parameter file of Seplos's BatteryMonitor.

use std::fmt::Write;

use bms_proto::printable;
use roxmltree::{Document, Node};

use super::settings::{COUNTS, LENGTH, MODEL_AT, PARAMETERS, SWITCHES_AT, VALUES, value_field};
use crate::model::settings::vendor::Memory;
use crate::tr;

const GROUPS: usize = 8;
const MODEL_LENGTH: u16 = 10;

/// The file's number with its decimal point removed is the stored one, apart from a temperature's offset. So the
/// step, with its sign, converts both ways.
pub(super) fn read(text: &str) -> Result<Memory, String> {
    let document = Document::parse(text).map_err(|error| tr!("it is not well-formed XML: {error}"))?;
    let root = document.root_element();
    if root.has_tag_name("protocolConfig") {
        return Err(tr!(
            "it is BatteryMonitor's protocol file, which holds no settings; export the parameters instead"
        )
        .into());
    }
    if !root.has_tag_name("paraGroup") {
        return Err(tr!("it is XML, but not BatteryMonitor's parameter file").into());
    }
    let mut memory = Memory::default();
    memory.store(PARAMETERS, 0, &[0; LENGTH]);
    COUNTS.iter().for_each(|(offset, count)| memory.store(PARAMETERS, *offset, &[*count]));

    let names: Vec<String> = VALUES.iter().map(|(_, _, name, ..)| (*name).into()).collect();
    for (number, node) in in_wire_order(root, "parameter", &names)?.into_iter().enumerate() {
        let (field, (_, step, name, unit, decimals)) = (value_field(number), VALUES[number]);
        let (text, given_unit) = (child_text(node, "Value")?, child_text(node, "Unit").unwrap_or_default());
        // A translated file has translated units, but one that names another scale must not be read as this one.
        if given_unit != unit
            && ["mv", "ma", "mah", "°f", "℉", "k", "kv", "ms", "ω"]
                .contains(&given_unit.to_lowercase().as_str())
            && !given_unit.eq_ignore_ascii_case(unit)
        {
            return Err(tr!("\"{name}\" is in {given_unit}, but BatteryMonitor keeps it in {unit}"));
        }
        let value = scaled(&text, decimals).and_then(|number| number.checked_mul(step));
        let value =
            value.ok_or_else(|| tr!("\"{name}\" is \"{text}\", which is not a plain number in {unit}"))?;
        memory.set(&field, value.clamp(-i32::MAX / 2, i32::MAX / 2));
        if memory.get(&field) != Some(value) {
            return Err(tr!("\"{name}\" is {text} {unit}, which no Seplos board can hold"));
        }
    }
    let names: Vec<_> = (0..GROUPS).map(|group| format!("BitGroup{group}")).collect();
    for ((offset, node), name) in
        (SWITCHES_AT..).zip(in_wire_order(root, "param_bit_group", &names)?).zip(&names)
    {
        let text = child_text(node, "Value")?;
        let bits = u8::from_str_radix(text.trim_start_matches("0x"), 16)
            .map_err(|_| tr!("{name} is \"{text}\", which is not two hex digits"))?;
        memory.store(PARAMETERS, offset, &[bits]);
    }
    let model =
        format!("{:<10}", printable(child_text(root, "modualName").unwrap_or_default().as_bytes()).as_str());
    memory.store(PARAMETERS, MODEL_AT, &model.as_bytes()[..MODEL_LENGTH.into()]);
    Ok(memory)
}

/// By name; or by position in a complete file from a translated profile, where no known name says otherwise.
fn in_wire_order<'a, 'input>(
    root: Node<'a, 'input>,
    tag: &str,
    names: &[String],
) -> Result<Vec<Node<'a, 'input>>, String> {
    let nodes: Vec<_> = root.children().filter(|node| node.has_tag_name(tag)).collect();
    let plain = |name: &str| name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    let known: Vec<_> = names.iter().map(|name| plain(name)).collect();
    let place_of = |node: &Node<'_, '_>| {
        child_text(*node, "Name").ok().and_then(|name| known.iter().position(|known| *known == plain(&name)))
    };
    let places: Vec<_> = nodes.iter().map(place_of).collect();
    if nodes.len() == names.len()
        && places.iter().enumerate().all(|(index, place)| place.is_none_or(|place| place == index))
    {
        return Ok(nodes);
    }
    let find = |(index, name): (usize, &String)| match nodes
        .iter()
        .zip(&places)
        .filter(|(_, place)| **place == Some(index))
        .collect::<Vec<_>>()[..]
    {
        [(node, _)] => Ok(*node),
        [] => Err(tr!("\"{name}\" is missing")),
        _ => Err(tr!("\"{name}\" is there twice")),
    };
    names.iter().enumerate().map(find).collect()
}

fn child_text(parent: Node<'_, '_>, tag: &str) -> Result<String, String> {
    let child = parent.children().find(|node| node.has_tag_name(tag));
    let child = child.ok_or_else(|| {
        tr!("line {row} lacks its <{tag}>", row = parent.document().text_pos_at(parent.range().start).row)
    })?;
    Ok(child
        .children()
        .filter(Node::is_text)
        .filter_map(|node| node.text())
        .collect::<String>()
        .trim()
        .into())
}

/// `text` × 10^`decimals`, rounded. BatteryMonitor writes the decimal sign of the Windows locale, and no thousands.
fn scaled(text: &str, decimals: usize) -> Option<i32> {
    let text = text.replace(',', ".").replace('−', "-");
    let is_plain = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    // With fewer decimals than that, "2.000" is as likely two thousand as two.
    let may_group_thousands =
        decimals == 0 && text.split_once('.').is_some_and(|(_, fraction)| fraction.len() == 3);
    if !is_plain || may_group_thousands {
        return None;
    }
    let number = text.parse::<f64>().ok()? * 10f64.powi(decimals as i32);
    (number.abs() < 1e9).then(|| (number + number.signum() * 1e-6).round() as i32)
}

pub(super) fn write(memory: &Memory) -> String {
    let model = memory.bytes(PARAMETERS, MODEL_AT, MODEL_LENGTH).unwrap_or_default();
    let model = format!("{:<10}", printable(&model).as_str())
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<paraGroup>\n  <filetype>Parameter</filetype>\n  <modualName>{model}</modualName>\n"
    );
    for (number, (_, step, name, unit, decimals)) in VALUES.into_iter().enumerate() {
        let value =
            f64::from(memory.get(&value_field(number)).unwrap_or(0) / step) / 10f64.powi(decimals as i32);
        let _ = write!(
            xml,
            "  <parameter>\n    <Name>{name}</Name>\n    <Value>{value:.decimals$}</Value>\n    <Unit>{unit}</Unit>\n  </parameter>\n"
        );
    }
    for (group, bits) in
        memory.bytes(PARAMETERS, SWITCHES_AT, GROUPS as u16).unwrap_or_default().into_iter().enumerate()
    {
        let _ = write!(
            xml,
            "  <param_bit_group>\n    <Name>BitGroup{group}</Name>\n    <Value>{bits:02X}</Value>\n  </param_bit_group>\n"
        );
    }
    (xml + "</paraGroup>").replace('\n', "\r\n")
}
