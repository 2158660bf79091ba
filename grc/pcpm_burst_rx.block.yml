id: pcpm_burst_rx
label: Burst RX
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: max_offset, label: Max Offset (symbol rates), dtype: real, default: '0.06', hide: part}
  - {id: threads, label: Threads, dtype: int, default: '1', hide: part}
  - {id: live, label: Live, dtype: bool, default: 'False', hide: part}
  - {id: antennas, label: Antennas, dtype: int, default: '1', options: ['1', '2'], hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex, multiplicity: '${ antennas }'}
outputs:
  - {id: pdus, domain: message, optional: true}
  - {id: stats, domain: message, optional: true}
  - {id: monitor, domain: message, optional: true}
  - {id: busy, domain: message, optional: true}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ samp_rate > 0 }', '${ 0 <= max_offset <= 32 }', '${
    1 <= threads <= 64 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.burst_rx(${link}, ${samp_rate}, ${max_offset}, ${threads}, ${live})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
documentation: |
  Finds, synchronises and decodes the bursts of Burst TX, at any code rate.

  Max Offset: the carrier offset to search, up to the edge of the sampled band.
  Live: for a radio. It keeps up with the sample rate by giving up bursts that take too long.
  Antennas: two are combined. They must share a carrier, and start within 20 symbols.

  in: sps samples for each symbol, at any amplitude. rx_time tags set the clock.
  pdus: packets whose CRC holds, with snr_db (Es/N0), frequency_offset (Hz), rx_time, sample,
  code_rate, iterations, sequence, and what was learnt of the channel: phase_noise (degrees a
  symbol), h, delay_spread (symbols), interference_db, blanked (the share under pulses), fade_db and
  decoded_by.
  stats: the same for every burst, with its fate and the counts of packets and failures.
  monitor: for the Link Monitor.
  busy: for Channel Access; the seconds that a burst has left once its header is read, and then 0.
file_format: 1
