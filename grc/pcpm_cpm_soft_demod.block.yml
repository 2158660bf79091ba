id: pcpm_cpm_soft_demod
label: CPM Soft Demod
category: '[PCPM]/Modem'
parameters:
  - {id: cpm, label: Scheme or Link, dtype: raw, default: link}
  - {id: noise_var, label: Noise Variance, dtype: raw, default: None}
  - id: known_start
    label: Known Start
    dtype: bool
    default: 'True'
    hide: part
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - {id: frame_symbols, label: Frame (symbols), dtype: int, default: '0', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {label: llr, domain: stream, dtype: float}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }', '${ noise_var is None or noise_var >= 0 }', '${
    frame_symbols >= 0 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.cpm_soft_demod(${cpm}, ${noise_var}, ${known_start}, ${frame_symbols})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
    - set_noise_var(${noise_var})
documentation: |
  BCJR demodulation of a synchronised signal. For a radio's signal, use Burst RX.

  Noise Variance: of one complex sample, sps / (Es/N0). None estimates it, and the amplitude.
  Known Start: the stream starts in state 0.
  Frame: 0 works in pieces of 4096 symbols. Otherwise each frame of so many symbols comes out
  without waiting for the next.

  in: sps samples for each symbol. NaN and infinite samples are erasures.
  llr: ln P(1)/P(0) for each bit.
file_format: 1
