package line_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func shouterOnPTY(t *testing.T) (*simline.Server, string) {
	server := shouter(t)
	endpoint, err := server.ListenPTY()
	if err != nil {
		t.Fatal(err)
	}
	return server, endpoint
}

func TestSerialPortWithManyFilesOpen(t *testing.T) {
	for range 2000 {
		file, err := os.Open(os.DevNull)
		if err != nil {
			t.Skipf("cannot open 2,000 files: %v", err)
		}
		t.Cleanup(func() { _ = file.Close() })
	}
	_, endpoint := shouterOnPTY(t)
	l := open(t, endpoint, line.Config{})
	mustAsk(t, l)

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := ask(ctx, l, "no frame"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a blocked read ended with %v", err)
	}
}

func TestSerialPortIsReopenedAfterUnplugging(t *testing.T) {
	server, endpoint := shouterOnPTY(t)
	l := open(t, endpoint, line.Config{})
	mustAsk(t, l)
	server.HangUp()
	eventuallyAsk(t, l)
	if l.Stats().Reconnects == 0 {
		t.Error("the port was not reopened")
	}
}

// bystander opens the port as another program would, before a line holds it.
func bystander(t *testing.T, endpoint string) int {
	fd, err := unix.Open(strings.TrimPrefix(endpoint, "serial://"), unix.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Close(fd) })
	return fd
}

func TestSerialPortIsExclusiveAndLeftAsFound(t *testing.T) {
	_, endpoint := shouterOnPTY(t)
	fd := bystander(t, endpoint)
	found, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		t.Fatal(err)
	}
	found.Cflag |= unix.HUPCL
	if err := unix.IoctlSetTermios(fd, unix.TCSETS, found); err != nil {
		t.Fatal(err)
	}
	l := open(t, endpoint+"?baud=14400&stopbits=2", line.Config{})
	mustAsk(t, l)
	held, heldErr := unix.IoctlGetUint32(fd, unix.TIOCGEXCL)
	_ = l.Close()
	if got, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil || *got != *found {
		t.Errorf("found %+v, left %+v, %v", found, got, err)
	}
	mustAsk(t, open(t, endpoint, line.Config{}))
	if heldErr != nil {
		t.Skipf("this kernel does not tell whether a terminal is exclusive: %v", heldErr)
	}
	if held == 0 {
		t.Error("the port was not exclusive")
	}
}

func TestADeafSerialPortIsReopened(t *testing.T) {
	_, endpoint := shouterOnPTY(t)
	l := open(t, endpoint, line.Config{})
	mustAsk(t, l)
	l.Current().GiveUp(gridpoll.ErrTimeout)
	if mustAsk(t, l); l.Stats().Reconnects != 1 {
		t.Errorf("%+v", l.Stats())
	}
}

func TestSerialSettingsReachThePort(t *testing.T) {
	_, endpoint := shouterOnPTY(t)
	fd := bystander(t, endpoint)
	mustAsk(t, open(t, endpoint+"?baud=19200&stopbits=2&parity=odd", line.Config{}))
	// A pseudo-terminal keeps all but the character size and PARENB.
	const mask, want = unix.CBAUD | unix.CSTOPB | unix.PARODD, unix.B19200 | unix.CSTOPB | unix.PARODD
	if got, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil || got.Cflag&mask != want || got.Lflag != 0 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestSerialFailuresNameTheirCause(t *testing.T) {
	_, busy := shouterOnPTY(t)
	mustAsk(t, open(t, busy, line.Config{}))
	_, free := shouterOnPTY(t)
	for endpoint, want := range map[string]string{
		busy:                                "in use",
		free + "?rs485=true":                "no RS-485 mode",
		"serial:///dev/null":                "not a serial port",
		"serial://" + t.TempDir() + "/gone": "no such file",
	} {
		_, err := open(t, endpoint, line.Config{}).Connect(t.Context())
		if !errors.Is(err, gridpoll.ErrDisconnected) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", endpoint, err, want)
		}
	}
}
