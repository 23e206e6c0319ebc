//! The layers of a transformer, on rows of numbers that lie one after another.

use rten_gemm::{BiasVector, GemmExecutor, GemmInputA, GemmInputB, GemmOptions, PackedBMatrix};
use rten_simd::{SimdOp, SimdUnaryOp};
use rten_tensor::Matrix;
use rten_vecmath::{Gelu, Softmax};

use crate::Result;
use crate::files::Tensors;

/// Every Whisper has heads of this width.
pub(super) const HEAD: usize = 64;
const FITS: &str = "the sizes were checked when the model was read";

thread_local! {
    static GEMM: GemmExecutor = GemmExecutor::default();
}

/// `rows` by `columns`, with these distances from one row and from one column to the next.
pub(super) fn matrix(numbers: &[f32], shape: [usize; 2], strides: [usize; 2]) -> Matrix<'_> {
    Matrix::from_slice_with_strides(shape, numbers, strides).expect(FITS)
}

pub(super) fn multiply(product: &mut [f32], a: Matrix<'_>, b: Matrix<'_>, scale: f32) {
    let options = GemmOptions {
        alpha: scale,
        ..GemmOptions::default()
    };
    let (a, b) = (GemmInputA::Unpacked(a), GemmInputB::Unpacked(b));
    GEMM.with(|gemm| gemm.gemm(product, a, b, options))
        .expect(FITS);
}

pub(super) fn add(sum: &mut [f32], more: &[f32]) {
    sum.iter_mut()
        .zip(more)
        .for_each(|(sum, more)| *sum += more);
}

pub(super) fn gelu(mut numbers: Vec<f32>) -> Vec<f32> {
    Gelu {}.map_mut(&mut numbers);
    numbers
}

pub(super) struct Linear {
    weights: PackedBMatrix<f32>,
    bias: Option<Vec<f32>>,
    inputs: usize,
    outputs: usize,
}

impl Linear {
    pub(super) fn read(
        tensors: &Tensors,
        name: &str,
        inputs: usize,
        outputs: usize,
    ) -> Result<Self> {
        let weights = tensors.read(&format!("{name}.weight"), inputs * outputs)?;
        let weights = matrix(&weights, [inputs, outputs], [1, inputs]);
        let bias = format!("{name}.bias");
        Ok(Self {
            weights: GEMM.with(|gemm| gemm.prepack_b(weights)),
            bias: (tensors.has(&bias).then(|| tensors.read(&bias, outputs))).transpose()?,
            inputs,
            outputs,
        })
    }

    pub(super) fn apply(&self, rows: &[f32]) -> Vec<f32> {
        let count = rows.len() / self.inputs;
        let mut result = vec![0.0; count * self.outputs];
        let rows = GemmInputA::Unpacked(matrix(rows, [count, self.inputs], [self.inputs, 1]));
        let options = GemmOptions {
            bias: self.bias.as_deref().map(BiasVector::Row),
            ..GemmOptions::default()
        };
        let weights = GemmInputB::Packed(&self.weights);
        GEMM.with(|gemm| gemm.gemm(&mut result, rows, weights, options))
            .expect(FITS);
        result
    }

    /// As a convolution over three rows, at every `stride`th row.
    pub(super) fn convolve(&self, rows: &[f32], stride: usize) -> Vec<f32> {
        let width = self.inputs / 3;
        let count = rows.len() / width;
        let mut windows = vec![0.0; count / stride * self.inputs];
        for (index, window) in windows.chunks_exact_mut(self.inputs).enumerate() {
            for tap in 0..3 {
                let row = (index * stride + tap)
                    .checked_sub(1)
                    .filter(|row| *row < count);
                let Some(row) = row else { continue };
                let places = window[tap..].iter_mut().step_by(3);
                places
                    .zip(&rows[row * width..])
                    .for_each(|(place, each)| *place = *each);
            }
        }
        self.apply(&windows)
    }
}

pub(super) struct Norm {
    scale: Vec<f32>,
    bias: Vec<f32>,
}

impl Norm {
    pub(super) fn read(tensors: &Tensors, name: &str, width: usize) -> Result<Self> {
        Ok(Self {
            scale: tensors.read(&format!("{name}.weight"), width)?,
            bias: tensors.read(&format!("{name}.bias"), width)?,
        })
    }

    pub(super) fn apply(&self, rows: &[f32]) -> Vec<f32> {
        let width = self.scale.len();
        let mut result = Vec::with_capacity(rows.len());
        for row in rows.chunks_exact(width) {
            let mean = rten_vecmath::Sum::new(row).dispatch() / width as f32;
            let variance = rten_vecmath::SumSquareSub::new(row, mean).dispatch() / width as f32;
            let spread = (variance + 1e-5).sqrt().recip();
            let parts = row.iter().zip(&self.scale).zip(&self.bias);
            result.extend(parts.map(|((each, scale), bias)| (each - mean) * spread * scale + bias));
        }
        result
    }
}

/// The keys and values of the rows that may be attended to.
#[derive(Clone, Default)]
pub(super) struct Memory {
    keys: Vec<f32>,
    values: Vec<f32>,
}

pub(super) struct Attention {
    pub(super) norm: Norm,
    query: Linear,
    key: Linear,
    value: Linear,
    output: Linear,
}

impl Attention {
    pub(super) fn read(tensors: &Tensors, name: &str, width: usize) -> Result<Self> {
        let linear = |part| Linear::read(tensors, &format!("{name}.{part}_proj"), width, width);
        Ok(Self {
            norm: Norm::read(tensors, &format!("{name}_layer_norm"), width)?,
            query: linear("q")?,
            key: linear("k")?,
            value: linear("v")?,
            output: linear("out")?,
        })
    }

    pub(super) fn remember(&self, rows: &[f32], memory: &mut Memory) {
        memory.keys.extend(self.key.apply(rows));
        memory.values.extend(self.value.apply(rows));
    }

    /// `mask` is added to the scores: a row for each of `rows`, and a column for each remembered one.
    pub(super) fn attend(&self, rows: &[f32], memory: &Memory, mask: Option<&[f32]>) -> Vec<f32> {
        let (queries, width) = (self.query.apply(rows), self.query.outputs);
        let (count, known) = (rows.len() / width, memory.keys.len() / width);
        let mut mixed = vec![0.0; rows.len()];
        let (mut scores, mut head) = (vec![0.0; count * known], vec![0.0; count * HEAD]);
        for first in (0..width).step_by(HEAD) {
            let queries = matrix(&queries[first..], [count, HEAD], [width, 1]);
            let keys = matrix(&memory.keys[first..], [HEAD, known], [1, width]);
            multiply(&mut scores, queries, keys, (HEAD as f32).sqrt().recip());
            add(&mut scores, mask.unwrap_or_default());
            for row in scores.chunks_exact_mut(known) {
                Softmax::new_mut(row).dispatch();
            }
            let values = matrix(&memory.values[first..], [known, HEAD], [width, 1]);
            multiply(
                &mut head,
                matrix(&scores, [count, known], [known, 1]),
                values,
                1.0,
            );
            for (row, part) in mixed.chunks_exact_mut(width).zip(head.chunks_exact(HEAD)) {
                row[first..first + HEAD].copy_from_slice(part);
            }
        }
        self.output.apply(&mixed)
    }
}

pub(super) struct FeedForward {
    norm: Norm,
    widen: Linear,
    narrow: Linear,
}

impl FeedForward {
    pub(super) fn read(tensors: &Tensors, layer: &str, width: usize) -> Result<Self> {
        Ok(Self {
            norm: Norm::read(tensors, &format!("{layer}.final_layer_norm"), width)?,
            widen: Linear::read(tensors, &format!("{layer}.fc1"), width, 4 * width)?,
            narrow: Linear::read(tensors, &format!("{layer}.fc2"), 4 * width, width)?,
        })
    }

    pub(super) fn add_to(&self, rows: &mut [f32]) {
        let wide = gelu(self.widen.apply(&self.norm.apply(rows)));
        add(rows, &self.narrow.apply(&wide));
    }
}
