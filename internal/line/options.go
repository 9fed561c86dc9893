package line

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Parity is a serial character's parity bit.
type Parity uint8

// The kinds of parity.
const (
	NoParity Parity = iota
	EvenParity
	OddParity
)

var parities = map[string]Parity{
	"none": NoParity, "even": EvenParity, "odd": OddParity,
	"n": NoParity, "e": EvenParity, "o": OddParity,
}

func (e *Endpoint) setOptions(query string) error {
	options, err := url.ParseQuery(strings.ReplaceAll(query, "+", "%2B")) // an id may be a telephone number
	if err != nil {
		return errors.New("write options as name=value, joined by &, and a % or ; in a value as %25 or %3B")
	}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		values := options[name]
		if len(values) > 1 {
			return fmt.Errorf("option %q is given more than once", name)
		}
		if err := e.setOption(name, values[0]); err != nil {
			return fmt.Errorf("option %s=%q: %w", name, values[0], err)
		}
	}
	return nil
}

// onlyOn lists the options that belong to one scheme.
var onlyOn = map[string]string{"rs485": Serial, "local": UDP, "from": Listen, "id": Listen, "cert": Listen, "heartbeat": Listen}

func (e *Endpoint) setOption(name, value string) (err error) {
	if scheme, bound := onlyOn[name]; bound && scheme != e.Scheme {
		return fmt.Errorf("only a %s:// endpoint accepts it", scheme)
	}
	switch name {
	case "baud":
		e.Baud, err = parseNumber(value, 50, 4_000_000)
	case "databits":
		e.DataBits, err = parseNumber(value, 5, 8)
	case "stopbits":
		e.StopBits, err = parseNumber(value, 1, 2)
	case "parity":
		var ok bool
		if e.Parity, ok = parities[strings.ToLower(value)]; !ok {
			err = errors.New("use none, even or odd")
		}
	case "echo":
		e.Echo, err = parseSwitch(value)
	case "rs485":
		e.RS485, err = parseSwitch(value)
	case "warmup":
		e.Warmup, err = parseDuration(value)
	case "idle":
		e.Idle, err = parseDuration(value)
	case "wait":
		e.Wait, err = parseDuration(value)
	case "local":
		e.Local, err = parseLocal(value)
	case "from":
		e.Caller.From, err = parseSource(value)
	case "id":
		e.Caller.ID, err = parseText(value)
	case "cert":
		e.Caller.Cert, err = parseText(strings.ToLower(value))
	case "heartbeat":
		if e.Heartbeat, err = parseText(value); err == nil && len(value) < minHeartbeat {
			err = fmt.Errorf("under %d bytes could be the start of a frame; leave the option out, and they are dropped as noise", minHeartbeat)
		}
	default:
		err = errors.New("unknown; the options are baud, parity, databits, stopbits, rs485 and echo for the wire, " +
			"warmup, idle and wait for the connection, local for udp://, and from, id, cert and heartbeat for listen://")
	}
	return err
}

func parseNumber(text string, least, most int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("use a whole number from %d to %d", least, most)
	}
	return n, nil
}

func parseSwitch(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, errors.New("use true or false")
	}
	return on, nil
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 || d > 24*time.Hour {
		return 0, errors.New("use a time with its unit, such as 500ms, 2s or 5m, of at most 24h")
	}
	return d, nil
}

func parseLocal(text string) (string, error) {
	if local, err := netip.ParseAddrPort(text); err == nil {
		return local.String(), nil
	}
	port, err := parseNumber(strings.TrimPrefix(text, ":"), 1, 65535)
	if err != nil {
		return "", errors.New("use a port such as 20000, or an address and a port such as 192.0.2.1:20000")
	}
	return ":" + strconv.Itoa(port), nil
}

func parseSource(text string) (netip.Addr, error) {
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		return ip, errors.New("use an IP address without a port, such as 192.0.2.7")
	}
	return ip.Unmap().WithZone(""), nil
}

const maxText = 128

func parseText(text string) (string, error) {
	if text == "" || len(text) > maxText {
		return "", fmt.Errorf("use 1 to %d bytes, and write one that is not text as %%0D", maxText)
	}
	return text, nil
}
