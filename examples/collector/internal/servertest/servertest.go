// Package servertest runs an installed server, such as mosquitto, inside a test.
package servertest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
)

// FreeAddress returns a loopback address that was free a moment ago.
func FreeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// WriteFile returns the path of a new file with that text.
func WriteFile(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Command skips the test if the program is not installed.
func Command(t *testing.T, program string, args ...string) *exec.Cmd {
	path, err := exec.LookPath(program)
	if err != nil {
		if path, err = exec.LookPath("/usr/sbin/" + program); err != nil {
			t.Skip(program + " is not installed")
		}
	}
	return exec.CommandContext(t.Context(), path, args...)
}

// Start returns once the server listens at the address. It runs until stop is
// called or the test ends.
func Start(t *testing.T, address, program string, args ...string) (stop func()) {
	server := Command(t, program, args...)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() { _, _ = server.Process.Signal(os.Interrupt), server.Wait() }
	t.Cleanup(stop)
	natstest.Eventually(t, program+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return stop
}
