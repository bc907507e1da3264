"""Encoders, by the names that recipes use."""

from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.baselines.dcnn import Dcnn
from hiosc_jax.models.encoders.baselines.deep_conv_lstm import DeepConvLstm
from hiosc_jax.models.encoders.baselines.deep_sense import DeepSense
from hiosc_jax.models.encoders.baselines.ma_cnn import MaCnn
from hiosc_jax.models.encoders.baselines.tarnet import TarNet
from hiosc_jax.models.encoders.baselines.that import That
from hiosc_jax.models.encoders.baselines.tst import Tst
from hiosc_jax.models.encoders.convolutional import Fcn, PosthocCnn, ResNetSe, ShareCnn, WideCnn
from hiosc_jax.models.encoders.dense import Mlp, Transformer
from hiosc_jax.models.encoders.recurrent import CnnBiGru, CnnLstmAttention, Crnn, GruStack
from hiosc_jax.models.encoders.resnet import ResNet
from hiosc_jax.models.encoders.slim import SlimCnn

ENCODERS: dict[str, type[Encoder]] = {
    "resnet": ResNet,
    "slim_cnn": SlimCnn,
    "posthoc_cnn": PosthocCnn,
    "fcn": Fcn,
    "crnn": Crnn,
    "wide_cnn": WideCnn,
    "share_cnn": ShareCnn,
    "cnn_bigru": CnnBiGru,
    "transformer": Transformer,
    "resnet_se": ResNetSe,
    "cnn_lstm_attention": CnnLstmAttention,
    "mlp": Mlp,
    "gru": GruStack,
    "dcnn": Dcnn,
    "deep_sense": DeepSense,
    "deep_conv_lstm": DeepConvLstm,
    "ma_cnn": MaCnn,
    "tst": Tst,
    "tarnet": TarNet,
    "that": That,
}
