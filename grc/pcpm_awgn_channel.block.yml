id: pcpm_awgn_channel
label: AWGN Channel
category: '[PCPM]/Measurement'
parameters:
  - {id: scheme, label: Scheme or Link, dtype: raw, default: link}
  - id: unit
    label: SNR as
    dtype: enum
    default: ebn0_db
    options: [ebn0_db, esn0_db]
    option_labels: [Eb/N0, Es/N0]
  - {id: snr_db, label: SNR (dB), dtype: real, default: '4'}
  - {id: seed, label: Seed, dtype: int, default: '0', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ isinstance(scheme, (pcpm.Cpm, pcpm.Link)) }', '${ -200 <= snr_db <= 400 }', '${ seed >=
    0 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.awgn_channel(${scheme}, ${unit}=${snr_db}, seed=${seed})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${scheme})
    - set_${unit}(${snr_db})
documentation: |
  Adds Gaussian noise, with true tails, to a signal of amplitude 1.

  Eb counts a Link's information bits, or a Scheme's m bits a symbol.
  Seed: the same seed gives the same noise.

  in, out: samples.
file_format: 1
