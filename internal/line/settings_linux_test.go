//go:build !ppc64 && !ppc64le

package line

import (
	"fmt"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSettingsThatTheDriverDropsAreNamed(t *testing.T) {
	e, err := Parse("serial:///dev/ttyS0?baud=14400&parity=odd&databits=7&stopbits=2")
	if err != nil {
		t.Fatal(err)
	}
	const prefix = "the driver does not take "
	for _, c := range []struct {
		speed, cleared uint32
		pseudo         bool
		want           string
	}{
		{14423, 0, false, "<nil>"},
		{9600, 0, false, prefix + "baud=14400 (it runs at 9600)"},
		{0, unix.CBAUD, false, prefix + "baud=14400"},
		{14400, unix.PARODD, false, prefix + "parity=odd"},
		{14400, unix.PARENB | unix.CSIZE, false, prefix + "databits=7 or parity=odd"},
		{14400, unix.PARENB | unix.CSIZE, true, "<nil>"},
		{14400, unix.CSTOPB, false, prefix + "stopbits=2"},
	} {
		got := termios(e)
		got.Ospeed, got.Cflag = c.speed, got.Cflag&^c.cleared
		if err := checkSettings(e, got, c.pseudo); fmt.Sprint(err) != c.want {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
