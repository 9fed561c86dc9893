package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
)

var relayVerb = cli.Verb{
	Name:      "relay",
	Summary:   "Show, switch or pulse a meter's relay",
	Arguments: "[NUMBER] [on|off|pulse|restore]",
	Help: `Switches one relay, and reads its state back. With no action it shows the state.
On a terminal it asks first. A control is sent once, and never repeated.

On a PM296, EM920 or SA300, on and off override the meter's own setpoints until
restore hands the relay back. A password is taken from GRIDPOLL_PASSWORD.`,
	Examples: []string{
		"-model sa300 -endpoint tcp://192.0.2.7:20000 -address 7 3 on",
		"-model em920 -endpoint tcp://192.0.2.7:20000 -width 500ms -yes 1 pulse",
	},
	Run: relay,
}

// A meter may report a relay's new state only after its next measuring cycle.
const relaySettles, relayPoll = 2 * time.Second, 100 * time.Millisecond

type relayOrder struct {
	number int
	action string // empty to look only
	width  time.Duration
}

func relay(ctx context.Context, c *cli.Call) error {
	var order relayOrder
	flags := c.MeterFlags()
	c.Flags.IntVar(&order.number, "relay", 0, "the relay's `number`, if no word gives it (default 1)")
	c.Flags.DurationVar(&order.width, "width", time.Second, "how long a pulse lasts")
	yes := c.Flags.Bool("yes", false, "do not ask first")
	if err := c.Parse(); err != nil {
		return err
	}
	if err := order.parse(c); err != nil {
		return err
	}
	flags.UsePassword()
	target, err := flags.OpenOne()
	if err != nil {
		return err
	}
	control := order.control(target.Meter)
	if control == nil && order.action != "" {
		return cli.Mistake("the %s cannot %s", target.Label, order)
	}
	out := c.Records("when", "quantity", "value", "quality").Reserve(6)
	show := func(when string, r meters.Reading) error {
		return out.Print(cli.Text(when), cli.Text(r.Quantity), relayState(r), cli.Text(r.Quality.String()))
	}

	before, err := order.state(ctx, target.Meter)
	switch {
	case order.action == "" && err != nil:
		return err
	case order.action == "" && before.Quality&meters.Unsupported != 0:
		return fmt.Errorf("the %s has no %s", target.Label, before.Quantity)
	case order.action == "":
		return show("now", before)
	case err != nil: // a relay that cannot be read may still have to be switched
		c.Say("the state is unknown: %v", err)
	default:
		if err := show("before", before); err != nil {
			return err
		}
	}
	question := fmt.Sprintf("Really %s of the %s at address %d on %s?", order, target.Label, target.Device.Address, target.Device.Endpoint)
	if c.Interactive() && !*yes && !c.Confirm(ctx, question) {
		return errors.New("nothing was sent")
	}
	sent := control(ctx)
	if sent != nil && !errors.Is(sent, gridpoll.ErrOutcomeUnknown) {
		return sent // not sent, or refused: the relay has not moved
	}
	after, err := order.readBack(ctx, target.Meter)
	if err != nil {
		return errors.Join(sent, fmt.Errorf("the control has gone out, but the state could not be read back: %w", err))
	}
	if !order.shownBy(after) {
		err = fmt.Errorf("the control has gone out, but %s does not read %s", after.Quantity, order.action)
	}
	return errors.Join(sent, err, show("after", after))
}

func (o *relayOrder) parse(c *cli.Call) (err error) {
	numbered := c.Given("relay")
	for _, word := range c.Words {
		number, notNumber := strconv.Atoi(strings.TrimPrefix(word, "relay."))
		switch {
		case notNumber == nil && !numbered:
			o.number, numbered = number, true
		case notNumber == nil || o.action != "":
			return cli.Mistake("give one relay and one action")
		default:
			if o.action, err = cli.Choose("action", word, "on", "off", "pulse", "restore"); err != nil {
				return err
			}
		}
	}
	switch {
	case !numbered:
		o.number = 1
	case o.number < 1:
		return cli.Mistake("relays are numbered from 1")
	}
	if c.Given("width") && o.action != "pulse" {
		return cli.Mistake("-width belongs to pulse")
	}
	return nil
}

func (o relayOrder) String() string {
	if o.action == "on" || o.action == "off" {
		return fmt.Sprint("switch ", o.action, " relay ", o.number)
	}
	return fmt.Sprint(o.action, " relay ", o.number)
}

// control returns nil if the meter cannot carry the order out.
func (o relayOrder) control(meter meters.Meter) func(context.Context) error {
	if m, ok := meter.(meters.RelaySwitch); ok && (o.action == "on" || o.action == "off") {
		return func(ctx context.Context) error { return m.SetRelay(ctx, o.number, o.action == "on") }
	}
	if m, ok := meter.(meters.RelayPulser); ok && o.action == "pulse" {
		return func(ctx context.Context) error { return m.PulseRelay(ctx, o.number, o.width) }
	}
	if m, ok := meter.(meters.RelayRestorer); ok && o.action == "restore" {
		return func(ctx context.Context) error { return m.RestoreRelay(ctx, o.number) }
	}
	return nil
}

func (o relayOrder) state(ctx context.Context, meter meters.Meter) (meters.Reading, error) {
	readings, err := meter.Read(ctx, meters.Quantity(fmt.Sprint("relay.", o.number)))
	if err != nil {
		return meters.Reading{}, err
	}
	return readings[0], nil
}

func (o relayOrder) readBack(ctx context.Context, meter meters.Meter) (meters.Reading, error) {
	for giveUp := time.Now().Add(relaySettles); ; time.Sleep(relayPoll) {
		if state, err := o.state(ctx, meter); err != nil || o.shownBy(state) || time.Now().After(giveUp) {
			return state, err
		}
	}
}

// shownBy reports whether a state is the one ordered. After a pulse or a restore, either is.
func (o relayOrder) shownBy(state meters.Reading) bool {
	want, held := map[string]float64{"off": 0, "on": 1}[o.action]
	forced := meters.Substituted // as a meter marks a relay that we hold
	return !held || state.Value == want && state.Quality&^forced == meters.Good
}

func relayState(r meters.Reading) cli.Cell {
	if word, ok := map[float64]string{0: "off", 1: "on"}[r.Value]; ok {
		return cli.Number(r.Value).Shown(word)
	}
	return cli.Number(r.Value)
}
