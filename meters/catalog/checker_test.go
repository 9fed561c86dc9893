package catalog_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

func TestCheckerKnowsOnlyWhatItHasChecked(t *testing.T) {
	old := catalog.Device{Model: "pqmii", Endpoint: "serial:///dev/ttyS99?baud=9600", Address: 1}
	open(t, old)
	faster, noUnit, negative := old, old, old
	faster.Endpoint, noUnit.Address, negative.Timeout = "serial:///dev/ttyS99?baud=19200", 300, -1

	modem := catalog.Device{Model: "pqmii", Endpoint: "listen://127.0.0.1:5020?id=7", Address: 1}
	open(t, modem)
	anyone := modem
	anyone.Endpoint = "listen://127.0.0.1:5020"

	var checker catalog.Checker
	defer checker.Close()
	for i, step := range []struct {
		device catalog.Device
		valid  bool
	}{{noUnit, false}, {negative, false}, {faster, true}, {faster, true}, {old, false}, {modem, true}} {
		if err := checker.Check(step.device); step.valid && err != nil || !step.valid && !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("device %d: %v", i, err)
		}
	}
	if err := checker.Check(anyone); !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), "listen://127.0.0.1:5020 is open for another") {
		t.Errorf("two devices on a port that cannot be told apart: %v", err)
	}
	if _, err := catalog.Open(faster); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("the open line is forgotten: %v", err)
	}
}
