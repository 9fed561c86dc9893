package pqmii_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestProduct(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, refusing(image{
			0x0000: {73, 2, 236, 501, 101, 0, 0x0015, 0, 525, 0, 0, 1},
			0x0020: {0x4337, 0x3330, 0x3132, 0x3334},
			0x0030: {0x0C1F, 2011, 0, 0},
			0x0E00: {1},
		}.memory(), 0x000C, 0x001E, 2), pqmii.Config{})
		same(t, must(r.ReadProduct(t.Context())), pqmii.Product{
			Serial: "C7301234", SerialInvalid: true, Hardware: "B", Firmware: 236, Boot: 101, Options: []string{"display", "T1", "A"},
			Modifications: []int{501, 525}, CPUSpeed: "25MHz", Manufactured: time.Date(2011, 12, 31, 0, 0, 0, 0, time.UTC),
		})
		same(t, must(r.Identity(t.Context())), meters.Identity{
			Vendor: "GE Multilin", Model: "PQMII", Serial: "C7301234", Firmware: "236", Options: []string{"display", "T1", "A"},
		})
	})
}

func isWrongModel(t *testing.T, err error, text string) {
	t.Helper()
	failsWith(t, err, "expected PQMII, found "+text)
	if _, ok := errors.AsType[*meters.ModelError](err); !ok {
		t.Errorf("%v is no ModelError", err)
	}
}

func TestAnotherModelIsNeitherReadNorCommanded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{}.memory()
		r := newRig(t, memory, pqmii.Config{})
		expect(t, r, "current.l1 0 A")
		memory.Registers[0] = 65 // swapped, with no sign on the line
		r.requests = nil

		err := r.EraseEnergy(t.Context())
		isWrongModel(t, err, "product device code 65")
		failsWith(t, err, "address 17", gridpoll.ErrNotSent)
		_, err = r.Read(t.Context())
		isWrongModel(t, err, "product device code 65")
		same(t, r.writes(), nil)

		_, err = newRig(t, refusing(memory, 0, 0, 2), pqmii.Config{}).Read(t.Context())
		isWrongModel(t, err, "a device with no product code")
	})
}

func TestClosedMeterSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		closes := 0
		r := newRig(t, image{}.memory(), pqmii.Config{OnClose: func() error { closes++; return nil }})
		noError(t, errors.Join(r.Close(), r.Close()))
		_, readErr := r.Read(t.Context())
		_, setpointErr := r.ReadSetpoints(t.Context())
		_, clockErr := r.ReadClock(t.Context())
		for _, err := range []error{readErr, setpointErr, clockErr, r.Loopback(t.Context()), r.SetRelay(t.Context(), 1, true)} {
			failsWith(t, err, "closed", gridpoll.ErrClosed)
		}
		same(t, closes, 1)
		same(t, len(r.requests), 0)
	})
}

func TestNewRefusesBadArguments(t *testing.T) {
	for _, client := range []pqmii.Client{nil, (*modbus.Client)(nil)} {
		_, err := pqmii.New(client, pqmii.Config{})
		failsWith(t, err, "client is nil", gridpoll.ErrInvalid)
	}
	_, err := pqmii.NewDNP3(nil, pqmii.Config{})
	failsWith(t, err, "client is nil", gridpoll.ErrInvalid)
	_, err = pqmii.New(&plainClient{}, pqmii.Config{UnscaledPower: -1})
	failsWith(t, err, "UnscaledPower", gridpoll.ErrInvalid)
}

// plainClient has only what pqmii.Client asks for. Its writes fail.
type plainClient struct {
	registers []uint16
	shortBy   int
}

var errPlain = errors.New("a foreign client's error")

func (c *plainClient) ReadHoldingRegisters(_ context.Context, address, quantity uint16) (data []byte, _ error) {
	for _, word := range c.registers[address:][:quantity] {
		data = append(data, byte(word>>8), byte(word))
	}
	return data[c.shortBy:], nil
}

func (c *plainClient) WriteMultipleRegisters(context.Context, uint16, uint16, []byte) ([]byte, error) {
	return nil, errPlain
}

func (c *plainClient) WriteSingleCoil(context.Context, uint16, uint16) ([]byte, error) {
	return nil, errPlain
}

func TestAnotherLibrarysClient(t *testing.T) {
	client := &plainClient{registers: image{0x0440: {5001}}.memory().Registers}
	m := must(pqmii.New(client, pqmii.Config{}))
	expect(t, m, "frequency 50.01 Hz")
	failsWith(t, m.SetRelay(t.Context(), 1, true), "foreign", errPlain, gridpoll.ErrOutcomeUnknown)
	failsWith(t, m.Loopback(t.Context()), "functions 7 and 8", errors.ErrUnsupported)

	client.shortBy = 1
	_, err := m.Read(t.Context(), "frequency")
	failsWith(t, err, "1 bytes for 1 registers", gridpoll.ErrBadReply)
}
