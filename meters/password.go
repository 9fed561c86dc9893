package meters

import (
	"fmt"
	"io"
)

// Password unlocks a meter's protected writes. It hides itself when printed,
// logged or marshalled. The empty password means none.
type Password string

// String returns a placeholder.
func (p Password) String() string {
	if p == "" {
		return ""
	}
	return "[hidden]"
}

// Format prints the placeholder for every verb.
func (p Password) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, p.String()) }

// MarshalText returns the placeholder.
func (p Password) MarshalText() ([]byte, error) { return []byte(p.String()), nil }
