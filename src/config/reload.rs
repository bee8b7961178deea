//! What a running server can take from a new configuration.

use super::endpoint::Endpoint;
use super::model::Config;
use super::poc_box::Boxes;

impl Config {
    /// Takes over the ports that `running` has bound for the listeners that it was `asked` for. Fails with the names
    /// of the keys that differ, and that only a start can change.
    pub(crate) fn succeed(&mut self, running: &Config, asked: &[Endpoint]) -> Result<(), String> {
        let limits = |boxes: &Boxes| {
            (boxes.max_duration, boxes.max_messages, boxes.max_total_messages, boxes.max_bytes, boxes.max_total_bytes)
        };
        let listener = |config: &Config| config.admin.as_ref().map(|admin| admin.listen);
        let (new, old) = (&self.media, &running.media);
        let fixed = [
            ("domain", self.domain == running.domain),
            ("data_dir", self.data_dir == running.data_dir),
            ("sip.listen", self.sip.listen == asked),
            ("sip.advertise", self.sip.advertise == running.sip.advertise),
            ("runtime.shards", self.shards == running.shards),
            ("runtime.io", self.io == running.io),
            ("media.address", new.addresses == old.addresses),
            ("media.ports", new.ports == old.ports),
            ("media.max_ports", new.max_ports == old.max_ports),
            // A session knows its codec by its place in this list.
            ("media.codecs", new.codecs.starts_with(&old.codecs)),
            ("poc_box.max_*", limits(&self.poc_box) == limits(&running.poc_box)),
            ("admin.listen", listener(self) == listener(running)),
            ("[cluster]", self.cluster == running.cluster),
            ("[xcap]", self.xcap == running.xcap),
            ("session_records", self.session_records == running.session_records),
        ];
        let changed: Vec<&str> = fixed.into_iter().filter(|(_, is_same)| !is_same).map(|(key, _)| key).collect();
        if !changed.is_empty() {
            return Err(format!("{} cannot change without a restart", changed.join(", ")));
        }
        (self.sip.listen, self.media.blocks) = (running.sip.listen.clone(), old.blocks.clone());
        Ok(())
    }
}
