//! A conference's whole mix, which all who add nothing to it share.

use formats::{Law, SampleRate};
use sound::{Converter, Frame, Limiter, LiveSound, Origin, g711};

/// Each form is made when it is first wanted in a step.
#[derive(Default)]
pub(crate) struct CommonMix {
    limiter: Limiter,
    /// Linear, mu-law and A-law.
    forms: [Frame; 3],
    /// One for each rate at which listeners have a codec that is worth sharing.
    broadcasts: Vec<Broadcast>,
}

struct Broadcast {
    rate: SampleRate,
    converter: Converter,
    sound: LiveSound,
    has_this_step: bool,
}

/// The sum of one step.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a> {
    pub(crate) samples: &'a [i32],
    pub(crate) rate: SampleRate,
    pub(crate) is_silent: bool,
}

impl CommonMix {
    pub(crate) fn form(&mut self, law: Option<Law>, sum: Sum<'_>) -> &Frame {
        let [linear, mu, a] = &mut self.forms;
        if linear.is_silent() {
            (self.limiter).limit(sum.samples, linear.write_linear(sum.rate));
        }
        let (law, encoded) = match law {
            None => return linear,
            Some(Law::Mu) => (Law::Mu, mu),
            Some(Law::A) => (Law::A, a),
        };
        if encoded.is_silent() {
            g711::encode(law, linear.samples(), encoded.write_g711(law));
        }
        encoded
    }

    /// Where listeners at `rate` find the encoders that they share.
    pub(crate) fn origin(&mut self, rate: SampleRate, sum: Sum<'_>) -> Origin {
        let known = self.broadcasts.iter().position(|each| each.rate == rate);
        let index = known.unwrap_or_else(|| {
            self.broadcasts.push(Broadcast {
                rate,
                converter: Converter::default(),
                sound: LiveSound::new(rate),
                has_this_step: false,
            });
            self.broadcasts.len() - 1
        });
        self.broadcast(index, sum);
        self.broadcasts[index].sound.origin()
    }

    /// Those who follow a broadcast stay with it through a silence.
    pub(crate) fn end_step(&mut self, sum: Sum<'_>) {
        (self.broadcasts).retain(|each| each.sound.has_listeners());
        for index in 0..self.broadcasts.len() {
            self.broadcast(index, sum);
            self.broadcasts[index].has_this_step = false;
        }
        self.forms.iter_mut().for_each(Frame::set_silent);
    }

    fn broadcast(&mut self, index: usize, sum: Sum<'_>) {
        if std::mem::replace(&mut self.broadcasts[index].has_this_step, true) {
            return;
        }
        let mut frame = Frame::default();
        if !sum.is_silent {
            frame.copy_from(self.form(None, sum));
        }
        let broadcast = &mut self.broadcasts[index];
        broadcast.converter.convert(&mut frame, broadcast.rate);
        let length = sum.samples.len() * broadcast.rate.0 as usize / sum.rate.0 as usize;
        broadcast.sound.push(frame.samples(), length);
    }
}
