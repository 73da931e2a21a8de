//! What a header means. It is split into words, and each is looked up in a small vocabulary.

use std::sync::LazyLock;

use super::role::{Kind, Role, Unit};

/// Each word, then its other spellings. Chinese has no spaces, so its words are found anywhere in a header.
const VOCABULARY: &[&str] = &[
    "time timestamp datetime stamp ts zeit uhrzeit zeitstempel elapsed duration runtime uptime unix epoch 时间 时刻 時間",
    "date datum day 日期",
    "cell cells zelle zellen vcell ucell cp 单体 电芯 单节 节 單體 串",
    "voltage voltages volt volts vol spannung vbat vbatt vpack ubat 总压 电压 電壓",
    "current curr amps amp amperes ampere amperage strom ibat ibatt ipack 电流 電流",
    "temperature temperatures temp temps temperatur ntc probe thermistor tbat tcell 温度 温感 溫度",
    "soc rsoc 荷电状态 电量",
    "battery batt bat bms batterie akku veh lipo 电池 電池",
    "pack total sum stack 总 總 电池组",
    "mos mosfet fet tube 功率管",
    "ambient environment env air room 环境",
    "charge charging chg 充电",
    "discharge discharging dsg dchg 放电",
    "balance balancing balancer balanced bal 均衡",
    "max maximum highest high 最高 最大",
    "full rated nominal design 额定 满充 满电",
    "capacity 容量",
    "wire lead 线阻",
    "step 工步",
    "on switch 开关",
    "level",
    // Numbered, these are a tester's channels for cells and probes.
    "aux auxiliary 辅助",
    "sensor value of real dc no 第 号 值",
    // A column with one of these is derived from a reading, is a setting, or is of something else.
    "other min minimum lowest low avg average mean median delta diff difference spread range deviation std limit set \
     setpoint target request requested threshold cutoff trip alarm warning protection protect fault error flag status \
     count num number index id pos position offset resistance res impedance power energy watt watts remaining remain \
     cycle cycles port pcb board cpu chip ic insulation heating 加热 最低 最小 平均 压差 温差 差 限 设定 请求 保护 告警 报警 故障 \
     状态 序号 编号 位置 数 内阻 电阻 功率 能量 剩余 循环 端口 绝缘",
    // These name another device, unless the header also names the battery.
    "foreign motor inverter pv solar panel grid ac mppt charger load heatsink heater coolant inlet outlet input output \
     电机 逆变 光伏 充电机 负载",
];
const UNITS: [(&str, Unit); 6] = [
    ("v a ah ohm s sec secs seconds 秒 percent pct c degc celsius", Unit::Base),
    ("mv ma mah mohm ms millis milliseconds millivolts milliamps 毫伏 毫安", Unit::Milli),
    ("f degf fahrenheit", Unit::Fahrenheit),
    ("min mins minutes 分钟", Unit::Minutes),
    ("h hr hrs hour hours 小时", Unit::Hours),
    ("d days", Unit::Days),
];
/// Letters that stand for a quantity in a header that has no word for one.
const SYMBOLS: [(&str, &str); 4] =
    [("v mv u", "voltage"), ("i a ma", "current"), ("t degc degf", "temperature"), ("c", "cell")];
const BOARD_HEADERS: &str = "board packid packno packnum packnumber packaddress address addr adr deviceid vin serialnumber \
                             batteryid 地址 包号 电池组号";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Meaning {
    /// With the number as written, which may count from 0.
    pub(super) role: Role,
    pub(super) unit: Option<Unit>,
    /// Of several columns that could have one role, the highest wins.
    pub(super) rank: i32,
    /// The header with `*` for its number, which the columns of one series share.
    pub(super) series: String,
}

struct Token {
    /// As the vocabulary has it, or else in lower case.
    word: String,
    /// In lower case.
    text: String,
    is_known: bool,
    /// Where a number stands in the header, and its value.
    number: Option<(std::ops::Range<usize>, u16)>,
}

struct Header(Vec<Token>);

pub(super) fn meaning(text: &str) -> Option<Meaning> {
    if text.len() > 200 {
        return None;
    }
    if is_among(BOARD_HEADERS, &bare(text)) {
        return Some(Meaning { role: Role::of(Kind::Board), unit: None, rank: 0, series: text.into() });
    }
    let header = Header(tokens(text));
    let (kind, rank) = header.kind()?;
    let unknown = header.0.iter().filter(|token| !token.is_known).count() as i32;
    // A car's log also has its starter battery.
    let unknown = unknown + i32::from(bare(text).starts_with("12v"));
    let (number, series) = match header.number().filter(|_| kind.is_numbered()) {
        Some((place, number)) => (number, format!("{}*{}", &text[..place.start], &text[place.end..])),
        None => (u16::from(kind.is_numbered()), text.into()),
    };
    Some(Meaning { role: Role { kind, number }, unit: header.unit(kind), rank: 10 * rank - unknown, series })
}

/// Its letters and digits, in lower case.
pub(super) fn bare(text: &str) -> String {
    text.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect()
}

impl Header {
    fn has(&self, word: &str) -> bool {
        self.0.iter().any(|token| token.word == word)
    }

    fn has_text(&self, texts: &str) -> bool {
        self.0.iter().any(|token| is_among(texts, &token.text))
    }

    /// The one after the word for a cell or a probe, as `bms_2_cell_7` has two; or else the last.
    fn number(&self) -> Option<(std::ops::Range<usize>, u16)> {
        let named = self.0.iter().rposition(|token| is_among("cell temperature", &token.word));
        let mut after = self.0[named.unwrap_or(self.0.len())..].iter();
        after.find_map(|it| it.number.clone()).or(self.0.iter().rev().find_map(|it| it.number.clone()))
    }

    /// The last word for one, since a sensor's name begins with its device's: `bms_soc_current`.
    fn quantity(&self) -> Option<&str> {
        let mut words = self.0.iter().rev().map(|token| token.word.as_str());
        words.find(|word| is_among("time date voltage current temperature soc capacity", word)).or_else(
            || {
                let symbol =
                    |token: &Token| SYMBOLS.iter().find(|(letters, _)| is_among(letters, &token.text));
                let is_plain = self.has("cell") || self.0.iter().all(|token| token.is_known);
                Some(self.0.iter().find_map(symbol).filter(|_| is_plain)?.1)
            },
        )
    }

    fn kind(&self) -> Option<(Kind, i32)> {
        let (has_number, quantity) = (self.number().is_some(), self.quantity());
        let is_own = self.has("battery") || self.has("cell") || self.has("pack");
        let by_direction = |charge, discharge, neither| match (self.has("charge"), self.has("discharge")) {
            (true, false) => Some(charge),
            (false, true) => Some(discharge),
            _ => neither,
        };
        let is_seconds =
            quantity.is_none() && self.0.len() == 1 && self.has_text("s sec secs seconds ms millis");
        Some(match quantity {
            Some("time") => (Kind::Time, i32::from(self.has_text("unix")) - i32::from(self.has("step"))),
            Some("date") => (Kind::Date, 0),
            Some("temperature") if self.has_text("t") && self.unit(Kind::Time).is_some() && !has_number => {
                (Kind::Time, -1)
            }
            _ if is_seconds => (Kind::Time, -1),
            _ if self.has_text("state") && self.has("charge") && self.has_text("of") => (Kind::Soc, 1),
            _ if self.has("wire") && has_number && self.has_text("ohm mohm") => (Kind::Lead, 0),
            // One maker's name for its MOSFETs.
            Some("temperature") if self.ends_in(&["power", "tube", "temperature"]) => (Kind::Mosfet, 0),
            _ if self.has("other") || self.has("step") || (self.has("foreign") && !is_own) => return None,
            _ if self.has("aux") && !has_number => return None,
            Some("current") if self.has("balance") && !has_number => (Kind::BalanceCurrent, 0),
            None if self.has("balance") && self.0.len() == 1 => (Kind::Balancing, 0),
            _ if self.has("balance") => return None,
            Some("temperature") if self.has("mos") => (Kind::Mosfet, 0),
            Some("temperature") if self.has("ambient") => (Kind::Ambient, 0),
            Some("temperature") if self.has("max") => (Kind::Probe, -1),
            Some("temperature") => (Kind::Probe, 2 * i32::from(has_number) + i32::from(self.has("cell"))),
            _ if self.has("max") => return None,
            None if self.has("mos") => (by_direction(Kind::ChargeSwitch, Kind::DischargeSwitch, None)?, 0),
            Some("capacity") | None if self.has("full") && self.has_text("ah mah") => (Kind::Capacity, 0),
            _ if self.has("full") || self.has("mos") || self.has_text("h hr hrs hour hours ah mah") => {
                return None;
            }
            Some("current") if !(self.has("cell") && has_number) => (
                by_direction(Kind::ChargeCurrent, Kind::DischargeCurrent, Some(Kind::Current))?,
                is_own.into(),
            ),
            Some("soc") if !self.has("cell") => (Kind::Soc, 1),
            None if self.has("level") && self.has("battery") => (Kind::Soc, 0),
            _ if self.has("charge") || self.has("discharge") => return None,
            Some("voltage") if self.has("cell") && has_number => (Kind::Cell, 3),
            Some("cell") | None if self.has("cell") && has_number && self.ends_in_number() => (Kind::Cell, 2),
            Some("voltage") if has_number && !self.has("pack") && self.ends_in_number() => (Kind::Cell, 1),
            Some("cell") if has_number && self.ends_in_number() => (Kind::Cell, 0),
            Some("voltage") if !self.has("cell") => (Kind::Voltage, is_own.into()),
            _ => return None,
        })
    }

    /// A unit after them does not count.
    fn ends_in(&self, texts: &[&str]) -> bool {
        let named = self.0.iter().map(|token| token.text.as_str()).filter(|text| !is_unit_word(text));
        named.collect::<Vec<_>>().ends_with(texts)
    }

    /// Whether nothing but a unit follows its last number.
    fn ends_in_number(&self) -> bool {
        let mut after = self.0.iter().rev().take_while(|token| token.number.is_none());
        after.all(|token| is_among("v mv volt volts 串 节", &token.text) || token.word == "sensor")
    }

    fn unit(&self, kind: Kind) -> Option<Unit> {
        let fitting = match kind {
            Kind::Time => {
                "s sec secs seconds 秒 ms millis milliseconds min mins minutes 分钟 h hr hrs hour hours 小时 d days"
            }
            Kind::Cell | Kind::Voltage => "v mv millivolts 毫伏",
            Kind::Probe | Kind::Mosfet | Kind::Ambient => "c degc celsius f degf fahrenheit",
            Kind::Soc => "percent pct",
            Kind::Capacity => "ah mah",
            Kind::Lead => "ohm mohm",
            _ => "a ma milliamps 毫安",
        };
        // In `V_3` and `Temperature C1` the letter is a name, not a unit.
        let is_unit = |index: &usize| self.0.get(index + 1).is_none_or(|next| next.number.is_none());
        let mut texts = (0..self.0.len()).rev().filter(is_unit).map(|index| &self.0[index].text);
        let text = texts.find(|text| is_among(fitting, text))?;
        UNITS.iter().find(|(texts, _)| is_among(texts, text)).map(|(_, unit)| *unit)
    }
}

/// Whether this is a unit and nothing else, as in a row of them below the header.
pub(super) fn is_unit(text: &str) -> bool {
    matches!(&tokens(text)[..], [only] if is_unit_word(&only.text))
}

fn is_unit_word(word: &str) -> bool {
    UNITS.iter().any(|(texts, _)| is_among(texts, word))
}

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|own| own == word)
}

/// Every spelling, with its word.
fn spellings() -> impl Iterator<Item = (&'static str, &'static str)> {
    static ALL: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
        let words = VOCABULARY.iter().flat_map(|line| {
            let word = line.split(' ').next().unwrap_or_default();
            line.split(' ').map(move |spelling| (spelling, word))
        });
        let units = UNITS.iter().map(|(texts, _)| texts).chain(SYMBOLS.iter().map(|(letters, _)| letters));
        words.chain(units.flat_map(|texts| texts.split(' ')).map(|text| (text, text))).collect()
    });
    ALL.iter().copied()
}

fn tokens(header: &str) -> Vec<Token> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = header[start..].chars().next() {
        let rest = &header[start..];
        let sign =
            [("%", "percent"), ("℃", "degc"), ("°C", "degc"), ("℉", "degf"), ("mΩ", "mohm"), ("Ω", "ohm")]
                .into_iter()
                .find(|(sign, _)| rest.starts_with(sign));
        let chinese = spellings().filter(|(it, _)| !it.is_ascii() && rest.starts_with(it));
        let length = if let Some((sign, text)) = sign {
            tokens.extend(words_in(text));
            sign.len()
        } else if first.is_ascii_digit() {
            let digits = &rest[..rest.bytes().take_while(u8::is_ascii_digit).count()];
            let number = digits.parse().ok().map(|number| (start..start + digits.len(), number));
            tokens.push(Token { word: digits.into(), text: digits.into(), is_known: true, number });
            digits.len()
        } else if first.is_ascii_alphabetic() {
            let word = first_word(rest);
            tokens.extend(words_in(&word.to_lowercase()));
            word.len()
        } else if !first.is_alphabetic() {
            first.len_utf8()
        } else if let Some((spelling, word)) = chinese.max_by_key(|(it, _)| it.len()) {
            tokens.push(Token { word: word.into(), text: spelling.into(), is_known: true, number: None });
            spelling.len()
        } else {
            // Like an unknown English word, it lowers the header's rank.
            tokens.push(Token { word: "sensor".into(), text: first.into(), is_known: false, number: None });
            first.len_utf8()
        };
        start += length;
    }
    tokens
}

/// `BMS` of `BMSBattery` and `veh` of `vehBMS`, but all of `mV` and `SoC`.
fn first_word(text: &str) -> &str {
    let letters = &text[..text.bytes().take_while(u8::is_ascii_alphabetic).count()];
    if spellings().any(|(spelling, _)| spelling.eq_ignore_ascii_case(letters)) {
        return letters;
    }
    let bytes = letters.as_bytes();
    let begins_word = |index: &usize| {
        let is_lower = |index: usize| bytes.get(index).is_some_and(u8::is_ascii_lowercase);
        !is_lower(*index) && (is_lower(index - 1) || is_lower(index + 1))
    };
    &letters[..(1..bytes.len()).find(begins_word).unwrap_or(bytes.len())]
}

/// The words that `cellvolt` is run together from, or else the text as one unknown word.
fn words_in(text: &str) -> Vec<Token> {
    fn split(text: &str, least: usize) -> Option<Vec<(&'static str, &'static str)>> {
        let mut starts: Vec<_> = spellings().filter(|(it, _)| text.starts_with(it)).collect();
        starts.sort_by_key(|(spelling, _)| std::cmp::Reverse(spelling.len()));
        starts.into_iter().find_map(|start @ (spelling, _)| match &text[spelling.len()..] {
            "" if spelling.len() >= least || is_among("v mv", spelling) => Some(vec![start]),
            rest if spelling.len() >= 3 => Some([vec![start], split(rest, 3)?].concat()),
            _ => None,
        })
    }
    let token = |text: &str, word: &str, is_known| Token {
        word: word.into(),
        text: text.into(),
        is_known,
        number: None,
    };
    match if text.len() <= 30 { split(text, 1) } else { None } {
        Some(words) => words.into_iter().map(|(spelling, word)| token(spelling, word, true)).collect(),
        None => vec![token(text, text, false)],
    }
}
