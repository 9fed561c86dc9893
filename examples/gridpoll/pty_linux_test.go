package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestWhatScanPrintsReadsTheMeters(t *testing.T) {
	t.Parallel()
	port, fleet := filepath.Join(t.TempDir(), "port"), filepath.Join(t.TempDir(), "fleet.yaml")
	endpoint := startSimulate(t, "-endpoint serial://"+port+" pm296@1 em920@2 sa300@3")
	r := succeed(t, "scan -address 1-3 -timeout 400ms -endpoint "+endpoint+" -fleet "+fleet, `^dnp3 +1 +pm296 `, `^dnp3 +2 +em920 `, `^dnp3 +3 +sa300 `)
	commands := regexp.MustCompile(`(?m)^  gridpoll (.*)$`).FindAllStringSubmatch(r.stdout, -1)
	if len(commands) != 3 || !strings.Contains(r.stderr, " left; ") {
		t.Fatalf("%+v", r)
	}
	for _, command := range commands {
		succeed(t, command[1], `frequency +50 +Hz +good`)
	}
	text, err := os.ReadFile(fleet)
	if want := "  - name: em920-2\n    model: em920\n    protocol: dnp3\n    endpoint: \"" + endpoint + "?baud=9600\"\n    address: 2\n"; !strings.Contains(string(text), want) {
		t.Errorf("%v:\n%s", err, text)
	}
}

func TestAScanThatFindsNothingFailsAndLeavesNoFile(t *testing.T) {
	t.Parallel()
	fleet := filepath.Join(t.TempDir(), "fleet.yaml")
	r := tool(t, "scan -address 2 -protocol modbus-rtu -fleet "+fleet+" -endpoint "+startSimulate(t, "-pty pqmii")+"?baud=9600")
	if _, err := os.Stat(fleet); r.status != 1 || !strings.Contains(r.stderr, "no device answered") || err == nil {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestMbpollReadsWhatSimulateServes(t *testing.T) {
	if _, err := exec.LookPath("mbpoll"); err != nil {
		t.Skip("mbpoll is not installed")
	}
	const meter = " sdm630@7 -value voltage.l1n=231.5"
	port := strings.TrimPrefix(startSimulate(t, "-protocol modbus-tcp -endpoint tcp://127.0.0.1:0"+meter), "tcp://127.0.0.1:")
	for _, where := range []string{"-m tcp -p " + port + " 127.0.0.1", "-m rtu -b 9600 -P none " + strings.TrimPrefix(startSimulate(t, "-pty"+meter), "serial://")} {
		out, err := exec.CommandContext(t.Context(), "mbpoll", strings.Fields("-1 -o 10 -a 7 -t 3:float -B -0 -r 0 "+where)...).CombinedOutput()
		if err != nil || !regexp.MustCompile(`\[0\]:\s+231.5\n`).Match(out) {
			t.Errorf("%s: %v\n%s", where, err, out)
		}
	}
}

// onTerminal runs a command on a terminal of 10 rows, types the keys, and returns what was shown.
func onTerminal(t *testing.T, command, keys string) (shown string, status int) {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer keyboard.Close()
	fd := int(keyboard.Fd())
	number, _ := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	_ = unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)
	_ = unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 10, Col: 80})
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	screen := make(chan []byte)
	go func() { text, _ := io.ReadAll(keyboard); screen <- text }()
	_, _ = keyboard.WriteString(keys)
	t.Setenv("TERM", "xterm")
	status = run(t.Context(), words(command), cli.Console{In: terminal, Out: terminal, Err: terminal})
	_ = terminal.Close()
	return string(<-screen), status
}

func TestRelayAsksFirstOnATerminal(t *testing.T) {
	sim, at := startMeter(t, metertest.Config{Model: "em920"})
	for _, c := range []struct {
		args, keys string
		status     int
	}{{"1 on", "\n", 1}, {"1 on", "no\n", 1}, {"2 on", "y\n", 0}, {"-yes 2 off", "", 0}} {
		shown, status := onTerminal(t, "relay -model em920 "+c.args+at, c.keys)
		if status != c.status || strings.Contains(shown, "[y/N]") != (c.keys != "") {
			t.Errorf("%+v: status %d\n%s", c, status, shown)
		}
	}
	if diff := cmp.Diff([]string{"relay 2 on", "relay 2 off"}, sim.Controls()); diff != "" {
		t.Error(diff)
	}
}

func TestATableIsUpdatedInPlaceAndFitsTheWindow(t *testing.T) {
	shown, status := onTerminal(t, "read -model pqmii -interval 1ms -count 3", "")
	if status != 0 || strings.Count(shown, "\x1b[9A") != 2 || strings.Count(shown, "more rows") != 3 {
		t.Errorf("status %d\n%q", status, shown)
	}
}
