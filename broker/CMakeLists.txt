weir_library(broker weir_h2 weir_wamp weir_channels)
