id: pcpm_link_decoder
label: Link Decoder
category: '[PCPM]/Coding'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: noise_var, label: Noise Variance, dtype: raw, default: None}
  - {id: iterations, label: Iterations, dtype: raw, default: None}
  - id: early_stop
    label: Early Stop
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - {id: passes, label: Passes, dtype: int, default: '1', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {label: bits, domain: stream, dtype: byte}
  - {id: status, domain: message, optional: true}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ noise_var is None or noise_var >= 0 }', '${ iterations
    is None or 1 <= iterations <= 1000 }', '${ 1 <= passes <= 100 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.link_decoder(${link}, ${noise_var}, ${iterations}, ${early_stop}, ${passes})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
    - set_noise_var(${noise_var})
    - set_iterations(${iterations})
    - set_early_stop(${early_stop})
documentation: |
  Demodulator and decoder in one, for the synchronised signal of a Link Encoder.

  Noise Variance: of one complex sample, sps / (Es/N0). None estimates it, and the amplitude.
  Iterations: the limit; None is the code's own.
  Early Stop: end a frame once every bit is sure.
  Passes: for P-CPM, how often to demodulate a frame that does not decode. 5 gains up to 1 dB.

  status: {frame, iterations, converged} for each frame.
  in: samples.
  bits: k for each frame, one to a byte.
file_format: 1
