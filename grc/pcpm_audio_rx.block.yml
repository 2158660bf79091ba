id: pcpm_audio_rx
label: Audio RX
category: '[PCPM]/Other Signals'
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
  - {id: baud, label: Baud, dtype: real, default: '1200'}
  - id: afsk
    label: The Audio Holds
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Two tones (AFSK), Levels (FSK)]
  - id: centre
    label: Middle of the Tones (Hz)
    dtype: real
    default: '0'
    hide: ${ 'part' if afsk else 'all' }
  - {id: inverted, label: Inverted, dtype: bool, default: 'False', hide: part}
  - id: soft
    label: Output
    dtype: enum
    default: '''symbols'''
    options: ['''symbols''', '''llr''']
    option_labels: [Soft symbols, LLRs]
inputs:
  - {label: audio, domain: stream, dtype: float}
outputs:
  - {label: soft, domain: stream, dtype: float}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }', '${ 2 * baud <= samp_rate <= 10000 * baud }']
templates:
  imports: from gnuradio import pcpm
  make: >-
    pcpm.audio_rx(${cpm}, ${samp_rate}, ${baud}, ${afsk}, ${centre} if ${afsk} else 0, ${inverted},
    ${soft})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  A receiver for FSK in a radio's audio: packet radio's two tones (AFSK), or the levels that an FM
  receiver makes of FSK. It finds the tones, the timing and the radio's de-emphasis by itself.

  Scheme: a CPM Scheme, for the number of levels and their labels. Its index is a first guess.
  Middle of the Tones: 0 finds it.
  Inverted: a 1 is the lower tone or level.
  Output: soft symbols stay within 1, as GNU Radio's Viterbi decoder needs. LLRs reach 41.

  audio: at any level.
  soft: a value for each bit, positive for 1. A Binary Slicer makes bits.
file_format: 1
