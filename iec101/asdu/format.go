package asdu

import (
	"cmp"
	"fmt"

	"github.com/gridpoll/gridpoll"
)

// Format is the field sizes of a link, in octets. A zero field has the size
// that 104 fixes, so the zero Format is that of 104.
type Format struct {
	CauseSize   int // 1, or 2 with an originator address; zero: 2
	CommonSize  int // of the common address: 1 or 2; zero: 2
	AddressSize int // of an object address: 1, 2 or 3; zero: 3
	MaxLength   int // of an ASDU that is encoded, up to 254; zero: 249
}

const (
	maxCount     = 127
	maxLength104 = 249
	maxLength101 = 254 // with no link address
)

// Validate reports a size that the standard does not allow.
func (f Format) Validate() error {
	_, err := f.resolve()
	return err
}

// Broadcast returns the common address that all stations answer to.
func (f Format) Broadcast() uint16 {
	if f.CommonSize == 1 {
		return 0xFF
	}
	return 0xFFFF
}

// Capacity returns how many objects of type t fit one ASDU, with or without
// the SQ bit. It is 0 if t is not known or f is not valid.
func (f Format) Capacity(t Type, sequence bool) int {
	f, err := f.resolve()
	if err != nil || !t.Known() {
		return 0
	}
	n := maxCount
	for n > 0 && f.headerSize()+f.bodySize(t, sequence, n) > f.MaxLength {
		n--
	}
	return n
}

// resolve fills in the defaults and checks the result. The methods after it
// need a resolved Format.
func (f Format) resolve() (Format, error) {
	f = Format{cmp.Or(f.CauseSize, 2), cmp.Or(f.CommonSize, 2), cmp.Or(f.AddressSize, 3), cmp.Or(f.MaxLength, maxLength104)}
	switch {
	case f.CauseSize < 1 || f.CauseSize > 2:
		return f, invalid("a cause of transmission has 1 or 2 octets, not %d", f.CauseSize)
	case f.CommonSize < 1 || f.CommonSize > 2:
		return f, invalid("a common address has 1 or 2 octets, not %d", f.CommonSize)
	case f.AddressSize < 1 || f.AddressSize > 3:
		return f, invalid("an object address has 1, 2 or 3 octets, not %d", f.AddressSize)
	case f.MaxLength < f.headerSize() || f.MaxLength > maxLength101:
		return f, invalid("the longest ASDU has %d to %d octets, not %d", f.headerSize(), maxLength101, f.MaxLength)
	}
	return f, nil
}

func (f Format) headerSize() int { return 2 + f.CauseSize + f.CommonSize }

func (f Format) maxAddress() uint32 { return 1<<(8*f.AddressSize) - 1 }

// bodySize returns the octets that n objects take.
func (f Format) bodySize(t Type, sequence bool, n int) int {
	addresses := n
	if sequence {
		addresses = min(n, 1)
	}
	return addresses*f.AddressSize + n*layouts[t].size
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", gridpoll.ErrInvalid, fmt.Sprintf(format, args...))
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: malformed ASDU: %s", gridpoll.ErrBadReply, fmt.Sprintf(format, args...))
}
