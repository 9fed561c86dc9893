package line

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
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
	options, err := url.ParseQuery(query)
	if err != nil {
		return errors.New("write options as name=value, joined by &")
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

func (e *Endpoint) setOption(name, value string) (err error) {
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
		if e.Scheme != Serial {
			return errors.New("only a serial:// endpoint accepts it")
		}
		e.RS485, err = parseSwitch(value)
	default:
		err = errors.New("unknown; the options are baud, parity, databits, stopbits, rs485 and echo")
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
