id: pcpm_rate_control
label: Rate Control
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: rates, label: Code Rates, dtype: real_vector, default: '[]'}
  - {id: margin_db, label: Margin (dB), dtype: real, default: '1'}
inputs:
  - {id: snr, domain: message, optional: false}
outputs:
  - {id: rate, domain: message, optional: true}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ all(0.25 <= rate <= 0.95 for rate in rates) }', '${
    -10 <= margin_db <= 60 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.rate_control(${link}, ${rates}, ${margin_db})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
    - set_margin_db(${margin_db})
documentation: |
  Chooses the highest code rate that a reported SNR carries, with a margin in hand.

  Code Rates: [] gives steps from 1/2 to 0.9, or for a flex link from 0.3.

  snr: Es/N0 in dB, or a message of Burst RX.
  rate: for Burst TX.
file_format: 1
