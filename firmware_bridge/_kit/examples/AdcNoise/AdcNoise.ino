// Reads noise from an ADC pin, tests it, and sends it to
//
//     stream-lrs monitor PORT --format framed --claim H
//
// A built-in LED is lit while the tests pass. Send `t` for an on-demand test, which clears a failure.
// An open pin is no noise source: it mostly picks up the mains.

#include <stream_lrs.h>

const int NOISE_PIN = A0;

lrs_health health;
lrs_framer framer;

void sendByte(uint8_t value) {
  Serial.write(value);
}

void setup() {
  Serial.begin(115200);
#ifdef LED_BUILTIN
  pinMode(LED_BUILTIN, OUTPUT);
#endif
  lrs_health_init(&health);
  lrs_framer_init(&framer, sendByte);
}

void loop() {
  uint16_t sample = analogRead(NOISE_PIN);
  uint8_t status = lrs_health_add(&health, sample);
  // Samples that fail go out too: the frames say so, and the host can then show what is wrong.
  lrs_framer_add(&framer, sample, status);
#ifdef LED_BUILTIN
  digitalWrite(LED_BUILTIN, status == LRS_HEALTHY ? HIGH : LOW);
#endif
  if (Serial.read() == 't') {
    lrs_health_test_on_demand(&health);
  }
}
