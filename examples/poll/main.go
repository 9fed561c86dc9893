// Poll reads a meter and prints its values as a table, JSON lines or CSV. It is
// the read verb of examples/gridpoll, as a program of its own.
//
// With no arguments it polls five simulated meters:
//
//	go run ./examples/poll
//	go run ./examples/poll -model em920 -endpoint tcp://192.0.2.7:20000 -address 7
//	go run ./examples/poll -points feeder3.csv -endpoint tcp://192.0.2.8:502
//	go run ./examples/poll -model pqmii -interval 5s -format csv current.l1 frequency
//
// It exits with 1 if a meter could not be read, and with 2 on a bad argument.
package main

import (
	"context"
	"io"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/examples/internal/read"
)

func main() {
	cli.Main(func(ctx context.Context, args []string, console cli.Console) int {
		return run(ctx, args, console.Out, console.Err)
	})
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	return read.Verb.Call(ctx, "poll", args, cli.Console{Out: stdout, Err: stderr, Help: stderr})
}
