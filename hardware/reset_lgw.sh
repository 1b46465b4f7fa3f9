#!/bin/sh
# Powers and resets an SX1302 concentrator on a Raspberry Pi. Semtech's packet forwarder runs
# "./reset_lgw.sh start" before it opens SPI, and "stop" as it ends. See concentrator.md.

# BCM GPIO numbers. The defaults are those of Semtech's reference design. An empty POWER_PIN means none.
RESET_PIN=${RESET_PIN-23}
POWER_PIN=${POWER_PIN-18}

fail() {
  echo "reset_lgw.sh: $1" >&2
  exit 1
}

check_pin() {
  case $2 in
    [0-9] | 1[0-9] | 2[0-7]) ;;
    *) fail "$1 must be a BCM GPIO number from 0 to 27, not \"$2\"" ;;
  esac
}

# pinctrl exits with 0 even if it could not set a pin, so the level is read back.
drive() {
  if [ "$2" = hi ]; then option=dh; else option=dl; fi
  said=$(pinctrl set "$1" op "$option" 2>&1) || fail "pinctrl cannot set GPIO $1: $said"
  sleep 0.1
  said=$(pinctrl get "$1" 2>&1) || fail "pinctrl cannot read GPIO $1: $said"
  case $said in
    *": op "*"| $2 "*) ;;
    *) fail "GPIO $1 did not go $2. Check the pin's number, and that nothing else drives it. pinctrl says: $said" ;;
  esac
}

case $1 in
  start | stop) ;;
  *) fail "give start or stop" ;;
esac
check_pin RESET_PIN "$RESET_PIN"
[ -z "$POWER_PIN" ] || check_pin POWER_PIN "$POWER_PIN"
[ "$RESET_PIN" != "$POWER_PIN" ] || fail "RESET_PIN and POWER_PIN are both $RESET_PIN"
command -v pinctrl >/dev/null || fail "pinctrl is not installed. On Raspberry Pi OS: sudo apt install raspi-utils"

# A reset also silences a concentrator that was stopped in the middle of a transmission.
[ -z "$POWER_PIN" ] || drive "$POWER_PIN" hi
drive "$RESET_PIN" hi
drive "$RESET_PIN" lo
echo "reset_lgw.sh: pulsed GPIO $RESET_PIN"
