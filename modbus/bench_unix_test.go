//go:build unix

package modbus_test

import (
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
	"github.com/gridpoll/gridpoll/modbus"
)

// BenchmarkRead125 reads 125 registers of unit 1 from a Modbus TCP server in
// another process, beside a loop that only writes and reads the same bytes.
func BenchmarkRead125(b *testing.B) {
	address := os.Getenv("GRIDPOLL_MODBUS_PEER")
	if address == "" {
		b.Skip("set GRIDPOLL_MODBUS_PEER to the host:port of a Modbus TCP server")
	}
	run := func(name string, connect func(b *testing.B, address string) (poll func() error)) {
		b.Run(name, func(b *testing.B) {
			polls := make([]func(), cpubench.Connections)
			for i := range polls {
				poll := connect(b, address)
				polls[i] = func() {
					if err := poll(); err != nil {
						b.Error(err)
					}
				}
			}
			cpubench.Run(b, polls)
		})
	}
	run("client", connectClient)
	run("plain", connectPlain)
	run("bare", connectBare)
}

func connectClient(b *testing.B, address string) func() error {
	client := clientOf(b, openLine(b, "tcp://"+address, modbus.Config{}), 1, modbus.ClientConfig{})
	ctx, registers := b.Context(), make([]byte, 0, 250)
	return func() error {
		_, err := client.AppendHoldingRegisters(ctx, registers, 0, 125)
		return err
	}
}

// connectPlain reads as most programs do: into a new buffer, under a deadline of its own.
func connectPlain(b *testing.B, address string) func() error {
	client := clientOf(b, openLine(b, "tcp://"+address, modbus.Config{}), 1, modbus.ClientConfig{})
	return func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		_, err := client.ReadHoldingRegisters(ctx, 0, 125)
		return err
	}
}

func connectBare(b *testing.B, address string) func() error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = conn.Close() })
	request, reply := fromHex(tcp(1, 1, "03 0000 007D")), make([]byte, 259)
	return func() error {
		if _, err := conn.Write(request); err != nil {
			return err
		}
		_, err := io.ReadFull(conn, reply)
		return err
	}
}
