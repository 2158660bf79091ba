id: pcpm_sync_word_rx
label: Sync Word RX
category: '[PCPM]/Other Signals'
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - {id: sync, label: Sync Word, dtype: string, default: '0x1ACFFC1D'}
  - {id: bits, label: Bits After, dtype: int, default: '2000'}
  - {id: before, label: Bits Before, dtype: int, default: '0', hide: part}
  - id: inverted
    label: Inverted Spectrum
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: max_offset, label: Max Offset (symbol rates), dtype: real, default: '0.12', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {id: bits, domain: message, optional: true}
  - {id: llrs, domain: message, optional: true}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }', '${ bits >= 0 }', '${ 0 <= before <= 4096 }',
  '${ samp_rate > 0 }', '${ 0 <= max_offset <= 32 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.sync_word_rx(${cpm}, ${sync}, ${bits}, ${before}, ${inverted}, ${samp_rate}, ${max_offset})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  A coherent receiver for other people's MSK, GMSK, GFSK and CPFSK bursts.

  Scheme: mapping Natural when a 1 is the higher frequency; Optimized for differential
  precoding. Its index is a first guess.
  Sync Word: 16 bits or more, as hex digits, or 0b and binary digits.

  in: sps samples for each symbol, at any amplitude.
  bits: a PDU for each burst, one bit to a byte: those before the sync word, then those after
  it. Its metadata has sample, rx_time, frequency_offset (Hz), snr_db (Es/N0), h, sync_errors and
  truncated.
  llrs: the same as LLRs, ln P(1)/P(0).
file_format: 1
