/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Encodes PAYLOAD on an ATmega328P. Its serial port gets the bytes, the time in 64 cycles and the
 * stack's depth in bytes, as lines of hex digits. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <pcpm_beacon.h>

extern uint8_t __heap_start;
static uint8_t payload[] = {PAYLOAD}, packet[PCPM_BEACON_BYTES(sizeof payload)];

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = letter;
}

static void print(char name, uint16_t value)
{
    int8_t shift;
    put(name), put('=');
    for (shift = 12; shift >= 0; shift -= 4)
        put("0123456789abcdef"[value >> shift & 15]);
    put('\n');
}

int main(void)
{
    volatile uint8_t* untouched;
    uint16_t i, count, time;
    for (untouched = &__heap_start; untouched < (uint8_t*)SP; ++untouched)
        *untouched = 0x5A;
    TCCR1B = _BV(CS11) | _BV(CS10);
    count = pcpm_beacon_encode(payload, sizeof payload, packet);
    time = TCNT1;
    for (untouched = &__heap_start; *untouched == 0x5A;)
        ++untouched;

    UCSR0B = _BV(TXEN0);
    for (i = 0; i < count; ++i)
        print('B', packet[i]);
    print('T', time);
    print('S', RAMEND - (uint16_t)untouched);
    cli();
    sleep_mode();
}
