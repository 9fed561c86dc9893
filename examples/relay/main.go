// Relay operates or releases a meter's relay, and shows its state before and
// after. Without -endpoint, the meter is simulated.
//
//	go run ./examples/relay on
//	go run ./examples/relay -model sa300 -endpoint tcp://10.0.0.7:20000 -address 7 -relay 3 off
//
// A protected meter's password is taken from GRIDPOLL_PASSWORD.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func main() {
	log.SetFlags(0)
	device := anymeter.Flags(flag.CommandLine)
	relay := flag.Int("relay", 1, "the relay's `number`")
	flag.Parse()
	action := flag.Arg(0)
	if flag.NArg() == 0 && device.Endpoint == "" {
		action = "on" // only a simulated relay is switched unasked
	}
	if flag.NArg() > 1 || action != "on" && action != "off" {
		log.Fatal(anymeter.Usage("relay [flags] on|off", flag.Args()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := anymeter.Use(*device, func(meter meters.Meter, _ *metertest.Meter) error {
		return run(ctx, meter, *relay, action == "on", os.Stdout)
	})
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, meter meters.Meter, relay int, on bool, out io.Writer) error {
	relays, ok := meter.(meters.RelaySwitch)
	if !ok {
		return errors.New("this model cannot hold a relay")
	}
	show := func(when string) error {
		readings, err := meter.Read(ctx, meters.Quantity(fmt.Sprint("relay.", relay)))
		if err == nil {
			fmt.Fprintln(out, when, readings[0])
		}
		return err
	}
	if err := show("before:"); err != nil {
		return err
	}
	switch err := relays.SetRelay(ctx, relay, on); {
	case errors.Is(err, gridpoll.ErrOutcomeUnknown):
		// The relay may have moved. Look, rather than repeat the control.
		return errors.Join(err, show("now:"))
	case err != nil:
		return err // not sent, or refused: the relay has not moved
	}
	return show("after:")
}
