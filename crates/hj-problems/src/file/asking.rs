//! The keys `tube` and `start`, which say when and in which direction a problem's sets are asked.

use super::entries::File;
use super::text::Content;
use crate::Error;
use crate::system::Tube;

pub(super) fn tube(file: &File) -> Result<Tube, Error> {
    let Some(item) = file.optional("tube") else { return Ok(Tube::All) };
    match &item.content {
        Content::Flag(flag) => Ok((*flag).into()),
        Content::Text(word) if word.text() == "avoid" => Ok(Tube::Avoid),
        _ => Err(item.place.error("`tube` must be true or false, with no quotes, or \"avoid\"")),
    }
}

/// Refuses one of them that follows a section, and so belongs to it. Files may also use both words as
/// names of their own, so only what could be no such name is refused.
pub(super) fn expect_in_place(file: &File) -> Result<(), Error> {
    let goals = ["reach", "avoid", "start", "final_cost", "running_cost"];
    let (has_goal, states) =
        (goals.iter().any(|key| file.optional(key).is_some()), file.section("states")?);
    for section in ["states", "controls", "disturbances", "noise", "dynamics", "params", "let"] {
        let entries = file.section(section)?;
        for (key, (place, item)) in
            ["start", "tube"].into_iter().filter_map(|key| Some((key, entries.get(key)?)))
        {
            let is_stray = match &item.content {
                Content::Flag(_) => true,
                _ if section == "dynamics" => !states.contains_key(key),
                Content::Text(_) => key == "start" && !has_goal,
                _ => false,
            };
            if is_stray {
                let error = place.error(format!("`{key}` is inside [{section}]"));
                return Err(error.help("move it above the first [section]"));
            }
        }
    }
    Ok(())
}
